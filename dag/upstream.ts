import type { Hash } from '../store/hash.js';
import { remoteBranchesNamed } from './named-refs.js';
import { FIRST_BRANCH, REF } from './ref-names.js';
import type { RevisionContext } from './revision.js';

export interface Standing {
  /** The revision that the branch is measured against. */
  upstream: string;
  ahead: number;
  behind: number;
}

/** Against the remote's branch of the same name, `origin` first, or else against `main`. */
export function standingOf({ refs, history, branch, head }: RevisionContext): Standing | undefined {
  if (head === undefined) return undefined;
  const tracking = remoteBranchesNamed(refs, branch);
  const remote = tracking.find((name) => name === `origin/${branch}`) ?? tracking[0];
  if (remote === undefined && branch === FIRST_BRANCH) return undefined;
  const other = refs.get(remote === undefined ? REF.head + FIRST_BRANCH : REF.remote + remote) as
    | Hash
    | undefined;
  return (
    other && { upstream: remote ?? FIRST_BRANCH, ...history.ancestry([head, other]).divergence(head, other) }
  );
}
