// How the users of a store and its collector keep out of each other's way. docs/space.md gives the protocol.
import { closeSync, constants, openSync } from 'node:fs';
import { join } from 'node:path';
import { pause } from '../base/clock.js';
import { VarveError } from '../base/errors.js';
import { findRangeLock, lockRange } from '../base/linux.js';
import type { Hash } from './hash.js';

/** A name's place within its region is this many of its leading digits. */
const DIGITS = 12;
const REGION_BYTES = 16 ** DIGITS;
const REGION = { pack: 1, root: 2, version: 3 };
const PATIENCE_MILLISECONDS = 60_000;

/** The bytes that stand for no pack or pin. */
export const LOCK = {
  /** Exclusive for a whole collection. Shared by whatever needs the store to stay as it is. */
  collector: 0,
  /** Shared while a command runs. Exclusive for the moment in which the collector reads the roots. */
  commands: 1,
  /** Shared by writers that want the index, which makes the collector stand back. */
  indexWanted: 2,
  /** Shared by all that have the store open. Exclusive while a damaged database is replaced. */
  users: 3,
};

export type PinKind = 'root' | 'version';

/** Keeps something from the collector until it is released, or its process ends. */
export interface Hold {
  release(): void;
}

const placeOf = (region: keyof typeof REGION, name: string): number =>
  REGION[region] * REGION_BYTES + Number.parseInt(name.slice(0, DIGITS), 16);

export const packLock = (pack: string): number => placeOf('pack', pack);

/**
 * Locks on single bytes of the empty file `locks`. They take no disk space, and the kernel drops them with their
 * process. Each instance is a holder of its own, even within one thread, and counts the holds on each byte.
 */
export class StoreLocks {
  readonly #path: string;
  readonly #counts = new Map<number, number>();
  #fd: number | undefined;

  constructor(store: string) {
    this.#path = join(store, 'locks');
  }

  /** Undefined while another holder is in the way. One holder must not take a byte in both modes. */
  try(place: number, mode: 'shared' | 'exclusive'): Hold | undefined {
    const count = this.#counts.get(place) ?? 0;
    if (count === 0 && !lockRange(this.#descriptor(), place, mode)) return undefined;
    this.#counts.set(place, count + 1);
    let isHeld = true;
    return {
      release: () => {
        if (isHeld) this.#release(place);
        isHeld = false;
      },
    };
  }

  /** Blocks the thread, for a byte that the collector holds only briefly. */
  share(place: number): Hold {
    for (let deadline: number | undefined; ; pause(1)) {
      const hold = this.try(place, 'shared');
      if (hold !== undefined) return hold;
      deadline ??= performance.now() + PATIENCE_MILLISECONDS;
      if (performance.now() < deadline) continue;
      if (place === LOCK.users)
        throw new VarveError('in-use', 'this store is being repaired', 'wait for that to end');
      const hint = 'resume or end the `varve gc` that is running; ending it is safe';
      throw new VarveError('in-use', 'a collection of this store has stalled', hint);
    }
  }

  /** Never waits. It protects only what is whole when it is pinned. */
  pin(kind: PinKind, hash: Hash): Hold {
    return this.share(placeOf(kind, hash));
  }

  isHeldByOthers(place: number): boolean {
    return findRangeLock(this.#descriptor(), place, place + 1) !== undefined;
  }

  /** The leading digits of each hash that others have pinned. */
  *pinned(kind: PinKind): Generator<string> {
    const base = REGION[kind] * REGION_BYTES;
    const ranges: [number, number][] = [[base, base + REGION_BYTES]];
    for (let range = ranges.pop(); range !== undefined; range = ranges.pop()) {
      const [from, until] = range;
      const found = from < until ? findRangeLock(this.#descriptor(), from, until) : undefined;
      if (found === undefined) continue;
      const place = Math.max(from, found);
      yield (place - base).toString(16).padStart(DIGITS, '0');
      ranges.push([from, place], [place + 1, until]);
    }
  }

  /** Releases everything. */
  close(): void {
    if (this.#fd !== undefined) closeSync(this.#fd);
    this.#fd = undefined;
    this.#counts.clear();
  }

  #release(place: number): void {
    const count = this.#counts.get(place) ?? 0;
    if (count > 1) this.#counts.set(place, count - 1);
    else if (this.#counts.delete(place)) lockRange(this.#descriptor(), place, 'none');
  }

  #descriptor(): number {
    this.#fd ??= openSync(this.#path, constants.O_RDWR | constants.O_CREAT, 0o600);
    return this.#fd;
  }
}
