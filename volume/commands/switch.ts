import { VarveError } from '../../base/errors.js';
import { shellWord } from '../../base/shell-word.js';
import { didYouMean } from '../../base/spelling.js';
import { checkNewName, namesUnder, newBranch, remoteBranchesNamed } from '../../dag/named-refs.js';
import { DEFAULT_BRANCH_REF, isRefName, REF } from '../../dag/ref-names.js';
import type { RefChange } from '../../dag/refs.js';
import { resolveRevision } from '../../dag/revision.js';
import type { Hash } from '../../store/hash.js';
import { checkNotMerging } from '../merging/pending-merge.js';
import type { Repository } from '../repository.js';
import type { Command } from './command.js';

export interface SwitchRequest {
  name: string;
  create: boolean;
  /** Where a new branch starts. Without it, the branch takes the working state along. */
  revision?: string | undefined;
}

export interface SwitchResult {
  branch: string;
  previous: string;
  head: Hash | null;
  created: boolean;
}

function isRevision(repository: Repository, branch: string, name: string): boolean {
  try {
    resolveRevision(repository.revisions(branch), name);
    return true;
  } catch (error) {
    if (error instanceof VarveError) return false;
    throw error;
  }
}

/** It offers only commands that would work. `source` is a remote's branch of that name. */
function missingBranchHint(repository: Repository, branch: string, name: string, source?: string): string {
  if (isRevision(repository, branch, name))
    return `start one there with \`varve switch -c NAME ${shellWord(name)}\``;
  const close = didYouMean(name, namesUnder(repository.refs, REF.work));
  if (close !== undefined || !isRefName(name)) return close ?? 'run `varve branch` to list them';
  const words = source === undefined ? [name] : [name, source];
  return `make it with \`varve switch -c ${words.map(shellWord).join(' ')}\``;
}

/** For a name that is not a branch: the one remote branch that it can be made from. */
function remoteSource(repository: Repository, branch: string, name: string): string {
  const sources = remoteBranchesNamed(repository.refs, name);
  const [source] = sources;
  if (source !== undefined && sources.length === 1) return REF.remote + source;
  const hint = missingBranchHint(repository, branch, name, source);
  throw new VarveError('not-found', `there is no branch "${name}"`, hint);
}

/** The old branch goes back to its head. One that has none keeps its files, since nothing else holds them. */
function takeAlong(repository: Repository, branch: string, name: string): RefChange[] {
  checkNotMerging(repository, branch);
  const [head, root] = [repository.head(branch), repository.workingRoot(branch)];
  const left = head === undefined ? root : repository.rootOf(head);
  const reset = left === root ? [] : [{ name: REF.work + branch, before: root, after: left }];
  return [...newBranch(name, head, root), ...reset];
}

function creation(
  repository: Repository,
  branch: string,
  { name, create, revision }: SwitchRequest,
): RefChange[] {
  if (!create && repository.hasBranch(name)) return [];
  const start = create ? revision : remoteSource(repository, branch, name);
  checkNewName(repository.refs, 'branch', name);
  if (start === undefined) return takeAlong(repository, branch, name);
  const id = resolveRevision(repository.revisions(branch), start);
  return newBranch(name, id, repository.rootOf(id));
}

export const switchBranch: Command<SwitchRequest, SwitchResult> = {
  isExclusive: true,

  claims(repository, branch, request) {
    // A request that is refused should leave no buffer directory behind.
    creation(repository, branch, request);
    return [request.name];
  },

  run({ repository, branch, moveTo }, request) {
    const { name } = request;
    const made = creation(repository, branch, request);
    const description = `switch from ${branch} to ${made.length > 0 ? 'new branch ' : ''}${name}`;
    const note = name === branch ? undefined : { kind: 'switch', description, branch, movedTo: name };
    repository.commit([...made, repository.refs.change(DEFAULT_BRANCH_REF, name)], note);
    moveTo(name);
    return { branch: name, previous: branch, head: repository.head(name) ?? null, created: made.length > 0 };
  },
};
