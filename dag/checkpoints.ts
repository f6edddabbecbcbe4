// Automatic versions, and what a branch held at a given time.
import type { Hash } from '../store/hash.js';
import type { History } from './history.js';
import type { Ref } from './ref-coding.js';
import { REF } from './ref-names.js';
import type { RefChange, Refs } from './refs.js';
import type { VersionStore } from './version-store.js';

const TIME_DIGITS = 15;

/** A version, and when it became a branch's state. */
export interface Moment {
  readonly id: Hash;
  readonly time: number;
}

export const checkpointPrefix = (branch: string): string => `${REF.checkpoint}${branch}:`;

export const checkpointRef = (branch: string, time: number): string =>
  checkpointPrefix(branch) + String(time).padStart(TIME_DIGITS, '0');

/** A branch's checkpoints, newest first. Retention keeps them few. */
export function checkpointsOf(refs: Refs, branch: string): Moment[] {
  const moment = ({ name, value }: Ref): Moment => ({
    id: value as Hash,
    time: Number(name.slice(-TIME_DIGITS)),
  });
  return Array.from(refs.list(checkpointPrefix(branch)), moment).reverse();
}

/** Puts a checkpoint of `root` in the store. The caller commits the change, which names it. */
export function writeCheckpoint(
  store: VersionStore,
  branch: string,
  fields: { root: Hash; author: string; message: string },
  uncommitted?: ReadonlyMap<string, RefChange>,
): RefChange & { after: Hash } {
  let time = Date.now();
  const isTaken = (name: string): boolean =>
    store.refs.get(name) !== undefined || uncommitted?.has(name) === true;
  while (isTaken(checkpointRef(branch, time))) time++;
  const head = store.head(branch);
  const parents = head === undefined ? [] : [head];
  const { id } = store.history.write({
    ...fields,
    scheme: store.scheme.name,
    parents,
    time,
    automatic: true,
  });
  return { name: checkpointRef(branch, time), before: undefined, after: id };
}

/** The newest version, along first parents, that had been made by `time`. */
export function versionAt(history: History, tip: Hash | undefined, time: number): Moment | undefined {
  for (let id = tip; id !== undefined; ) {
    const version = history.read(id);
    if (version.time <= time) return version;
    id = version.parents[0];
  }
  return undefined;
}

/**
 * The last record of a branch by `until`: a checkpoint, or its head of then. The operation log says when the head
 * moved, since a pull or a merge can move it to a version that was made long before.
 */
export function branchAt(
  { refs, history }: { refs: Refs; history: History },
  branch: string,
  until = Infinity,
): Moment | undefined {
  const checkpoint = checkpointsOf(refs, branch).find(({ time }) => time <= until);
  let head = refs.get(REF.head + branch) as Hash | undefined;
  for (const operation of refs.operations()) {
    if (operation.time <= until && (checkpoint === undefined || operation.time < checkpoint.time)) break;
    const move = operation.changes.find(({ name }) => name === REF.head + branch);
    if (move === undefined) continue;
    if (operation.time > until) head = (move.before as Hash | undefined) ?? head;
    else if (move.before !== undefined && head !== undefined && move.after === head) {
      return { id: head, time: operation.time };
    }
  }
  const version = versionAt(history, head, until);
  return checkpoint !== undefined && checkpoint.time >= (version?.time ?? 0) ? checkpoint : version;
}
