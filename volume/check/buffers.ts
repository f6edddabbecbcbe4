// The write buffers that no process has open. One in use is whole in its owner's memory.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { damageIn } from '../../base/database-health.js';
import { Lock } from '../../base/lock.js';
import { namesUnder } from '../../dag/named-refs.js';
import { REF } from '../../dag/ref-names.js';
import { surveyBuffer } from '../../extents/survey.js';
import type { Findings } from '../../store/check/findings.js';
import { bufferDirectory, hasBufferedChanges } from '../claimed-branch.js';
import type { Repository } from '../repository.js';

/** A branch that this process has locked, and whose buffer nobody has open. */
export interface IdleBranch {
  branch: string;
  directory: string;
  flushed: number;
  lock: Lock;
}

/** Undefined while a mount or a command has the branch. */
export function lockBranch({ access, refs }: Repository, branch: string): IdleBranch | undefined {
  const directory = bufferDirectory(access, branch);
  mkdirSync(directory, { recursive: true });
  const lock = Lock.tryAcquire(join(directory, 'lock'));
  return lock && { branch, directory, lock, flushed: Number(refs.get(REF.flushed + branch) ?? 0) };
}

/** Holds each branch's lock until the next is asked for. */
export function* idleBuffers(repository: Repository): Generator<IdleBranch> {
  for (const branch of namesUnder(repository.refs, REF.work)) {
    const idle = hasBufferedChanges(repository, branch) ? lockBranch(repository, branch) : undefined;
    if (idle === undefined) continue;
    try {
      yield idle;
    } finally {
      idle.lock.release();
    }
  }
}

export function checkBuffers(repository: Repository, findings: Findings): void {
  const failure = damageIn(() => {
    for (const { branch, directory, flushed } of idleBuffers(repository)) {
      const { damage } = surveyBuffer(directory, flushed);
      if (damage !== undefined)
        findings.report('buffer', `the write buffer of branch ${branch} is damaged: ${damage}`);
    }
  });
  if (failure !== undefined) findings.report('refs', failure);
}
