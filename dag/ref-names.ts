import { VarveError } from '../base/errors.js';

/** The prefix of each kind of ref. */
export const REF = {
  /** A branch's newest version. */
  head: 'heads/',
  tag: 'tags/',
  /** The root of a branch's working state, as last flushed. */
  work: 'work/',
  /** The root of a map of a mounted branch's inodes that are unlinked but still open. */
  orphans: 'orphans/',
  /** The number of the last write buffer generation that a branch's working state includes. */
  flushed: 'flushed/',
  /**
   * An automatic version, as `checkpoints/BRANCH:TIME`, with the milliseconds in 15 digits. Its parent is the
   * branch's head at that time, and nothing descends from it, so dropping the ref is all it takes to thin them.
   */
  checkpoint: 'checkpoints/',
  /** The version that a branch is merging, while conflicts remain. */
  merging: 'merging/',
  /** One blob that lists that merge's conflicts. */
  conflicts: 'conflicts/',
  /** A remote's branch as last seen, as `remotes/REMOTE/BRANCH`. */
  remote: 'remotes/',
  /** Against replays: a remote's id as `seen/REMOTE/id`, and each head's sequence as `seen/REMOTE/heads/BRANCH`. */
  seen: 'seen/',
  /** A version that a lazy clone reads from this store, as `lent/CLONE/ID`. */
  lent: 'lent/',
  /** A version whose tree was dropped, as `pruned/ID`. The value is the root that it had. */
  pruned: 'pruned/',
} as const;

/** What a ref's value is: a version's id, a Scheme's root, a blob that refers to nothing, or no hash at all. */
export type RefTarget = 'version' | 'root' | 'blob' | 'text';

const TARGETS: Record<keyof typeof REF, RefTarget> = {
  head: 'version',
  tag: 'version',
  work: 'root',
  orphans: 'root',
  flushed: 'text',
  checkpoint: 'version',
  merging: 'version',
  conflicts: 'blob',
  remote: 'version',
  seen: 'text',
  lent: 'version',
  pruned: 'text',
};

/** Undefined for a kind of ref that this release does not know, which may need any blob. */
export function refTarget(name: string): RefTarget | undefined {
  if (name === DEFAULT_BRANCH_REF) return 'text';
  const kind = (Object.keys(REF) as (keyof typeof REF)[]).find((key) => name.startsWith(REF[key]));
  return kind && TARGETS[kind];
}

/** Holds the name of the branch to use when none is given. */
export const DEFAULT_BRANCH_REF = 'default-branch';

export const FIRST_BRANCH = 'main';

const MAX_NAME_BYTES = 200;

function nameProblem(name: string): string | undefined {
  if (name === '') return 'it is empty';
  if (Buffer.byteLength(name) > MAX_NAME_BYTES) return `it is longer than ${MAX_NAME_BYTES} bytes`;
  if (name === 'HEAD' || name === '@') return 'it is reserved';
  if (/^[-.]|[./]$|^\//.test(name)) return 'it starts with "-", "." or "/", or ends with "." or "/"';
  const [forbidden] = /[\s\p{Cc}\p{Cs}\u{fffd}\u{10ffff}~^:?*[\\]|\.\.|@\{|\/[./]/u.exec(name) ?? [];
  return forbidden === undefined ? undefined : `it contains ${JSON.stringify(forbidden)}`;
}

export const isRefName = (name: string): boolean => nameProblem(name) === undefined;

/** Refuses a name that could be mistaken for revision syntax, an option or a path trick. */
export function checkRefName(kind: string, name: string): void {
  const problem = nameProblem(name);
  if (problem === undefined) return;
  const message = `${JSON.stringify(name)} cannot name a ${kind}: ${problem}`;
  throw new VarveError('usage', message, 'use letters, digits, "-", "_", "." and "/"');
}
