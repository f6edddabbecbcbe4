// Branches and tags: their names, and the refs that make up a branch.

import { VarveError } from '../base/errors.js';
import { didYouMean } from '../base/spelling.js';
import type { Hash } from '../store/hash.js';
import { checkpointPrefix } from './checkpoints.js';
import { checkRefName, REF } from './ref-names.js';
import type { RefChange, Refs } from './refs.js';

export type NameKind = 'branch' | 'tag';

/** Every branch has a working state, though it may have no head. */
const PREFIXES: Record<NameKind, string> = { branch: REF.work, tag: REF.tag };

/**
 * The refs that go wherever a branch goes, with its checkpoints. `flushed/` and `orphans/` are not among them:
 * they describe the buffer directory, which belongs to the name. The counter outlives the branch, so a flushed
 * generation that a power cut brings back is never replayed over a later branch of that name.
 */
const BRANCH_PARTS = [REF.work, REF.head, REF.merging, REF.conflicts];

/** What follows `prefix` in each ref's name, in order. */
export function* namesUnder(refs: Refs, prefix: string): Generator<string> {
  for (const { name } of refs.list(prefix)) yield name.slice(prefix.length);
}

/** The distinct versions that the refs of these kinds name. */
export function versionsUnder(refs: Refs, kinds: readonly string[]): Hash[] {
  return [...new Set(kinds.flatMap((kind) => Array.from(refs.list(kind), ({ value }) => value as Hash)))];
}

/** Each `REMOTE/BRANCH` with this branch name. */
export const remoteBranchesNamed = (refs: Refs, branch: string): string[] =>
  [...namesUnder(refs, REF.remote)].filter((name) => name.replace(/^[^/]*\//, '') === branch);

export function unknownName(refs: Refs, kind: NameKind, name: string): VarveError {
  const hint = didYouMean(name, namesUnder(refs, PREFIXES[kind])) ?? `run \`varve ${kind}\` to list them`;
  return new VarveError('not-found', `there is no ${kind} "${name}"`, hint);
}

/** The name that is a leading part of `name`, or that `name` is a leading part of. */
function nestedName(refs: Refs, kind: NameKind, name: string, leaving?: string): string | undefined {
  const prefix = PREFIXES[kind];
  for (const { index } of name.matchAll(/\//g)) {
    const above = name.slice(0, index);
    if (above !== leaving && refs.get(prefix + above) !== undefined) return above;
  }
  for (const rest of namesUnder(refs, `${prefix}${name}/`)) {
    if (`${name}/${rest}` !== leaving) return `${name}/${rest}`;
  }
  return undefined;
}

/** Refuses a name that is malformed or taken, or would hide another. `leaving` is one that the same change frees. */
export function checkNewName(refs: Refs, kind: NameKind, name: string, leaving?: string): void {
  checkRefName(kind, name);
  const hint = 'choose another name';
  for (const holder of ['branch', 'tag'] as const) {
    if (refs.get(PREFIXES[holder] + name) === undefined) continue;
    const why = holder === kind ? '' : `, and a ${kind} of that name could be mistaken for it`;
    throw new VarveError('exists', `the ${holder} "${name}" exists already${why}`, hint);
  }
  const nested = nestedName(refs, kind, name, leaving);
  if (nested === undefined) return;
  const message = `the ${kind} "${name}" cannot exist beside "${nested}", since .varve shows names as paths`;
  throw new VarveError('exists', message, hint);
}

/** The branch whose head, working state or merge the ref holds. */
export function branchOfRef(name: string): string | undefined {
  const prefix = BRANCH_PARTS.find((part) => name.startsWith(part));
  return prefix && name.slice(prefix.length);
}

/** The changes that give all of a branch's refs to the name `to`, or with none, delete them. */
export function moveBranch(refs: Refs, from: string, to?: string): RefChange[] {
  const changes: RefChange[] = [];
  const move = (name: string, value: string | undefined, renamed: string): void => {
    if (value === undefined) return;
    changes.push({ name, before: value, after: undefined });
    if (to !== undefined) changes.push({ name: renamed, before: undefined, after: value });
  };
  for (const part of BRANCH_PARTS) move(part + from, refs.get(part + from), part + (to ?? ''));
  const prefix = checkpointPrefix(from);
  for (const { name, value } of refs.list(prefix)) {
    move(name, value, checkpointPrefix(to ?? '') + name.slice(prefix.length));
  }
  return changes;
}

/** The changes that make a branch. */
export const newBranch = (name: string, head: Hash | undefined, root: Hash): RefChange[] => [
  { name: REF.work + name, before: undefined, after: root },
  ...(head === undefined ? [] : [{ name: REF.head + name, before: undefined, after: head }]),
];
