// The work that a volume hands to its runner.
import { toVarveError } from '../base/errors.js';
import { REF } from '../dag/ref-names.js';
import { type FlushedState, flushGeneration, type SealedGeneration } from '../extents/flush.js';
import type { Hash } from '../store/hash.js';
import { type CommandName, commandNamed } from './commands/registry.js';
import type { Repository } from './repository.js';

interface FlushJob {
  branch: string;
  state: FlushedState;
  generation: SealedGeneration;
}

interface CommandJob {
  branch: string;
  name: CommandName;
  argument: unknown;
  /** Whether a mount will show the tree that the command leaves. */
  isShown?: boolean;
}

const JOBS = {
  flush(repository: Repository, { branch, state, generation }: FlushJob): FlushedState {
    const { refs, store } = repository;
    // An earlier try may have got this far, and then failed to say so.
    if (refs.get(REF.flushed + branch) === String(generation.number)) {
      return {
        root: repository.workingRoot(branch),
        orphans: refs.get(REF.orphans + branch) as Hash | undefined,
      };
    }
    const flushed = flushGeneration(store, state, generation);
    repository.commit([
      { name: REF.work + branch, before: state.root, after: flushed.root },
      refs.change(REF.orphans + branch, flushed.orphans),
      refs.change(REF.flushed + branch, String(generation.number)),
    ]);
    return flushed;
  },

  claims(repository: Repository, { branch, name, argument }: CommandJob): string[] {
    return commandNamed(name).claims?.(repository, branch, argument) ?? [];
  },

  command(repository: Repository, job: CommandJob): { result: unknown; branch: string } {
    let { branch } = job;
    const moveTo = (other: string): void => {
      branch = other;
    };
    if (job.isShown) repository.shownBranch = branch;
    const result = repository.atomically(() =>
      commandNamed(job.name).run({ repository, branch, moveTo }, job.argument),
    );
    return { result, branch };
  },
};

export type JobName = keyof typeof JOBS;
export type JobInput<Name extends JobName> = Parameters<(typeof JOBS)[Name]>[1];
export type JobOutput<Name extends JobName> = ReturnType<(typeof JOBS)[Name]>;

export function runJob<Name extends JobName>(
  repository: Repository,
  name: Name,
  input: JobInput<Name>,
): JobOutput<Name> {
  const job = JOBS[name] as (repository: Repository, input: JobInput<Name>) => JobOutput<Name>;
  try {
    return job(repository, input);
  } catch (error) {
    throw toVarveError(error);
  } finally {
    repository.shownBranch = undefined;
    repository.store.abandon();
  }
}
