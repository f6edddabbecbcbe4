import { damaged, VarveError } from '../../base/errors.js';
import type { VersionStore } from '../../dag/version-store.js';
import { BlobCodec } from '../../store/blob-codec.js';
import { type Hash, isHash, shortHash } from '../../store/hash.js';
import type { Hold } from '../../store/store-locks.js';
import { Arrival } from '../arrival.js';
import type { HeadUpdate } from '../fetch.js';
import { fieldsOf, isHead, isHeadName, isListOf } from '../parse.js';
import { openRecord, recordsIn } from '../records.js';
import type { HeadChange } from '../remote.js';
import { checkHead } from '../trust/heads.js';
import { trustedKeys } from '../trust/peers.js';
import { badCall } from './handlers.js';

/** Moves a store's branches, with their working states, and its tags. It throws `race` if one is not at `before`. */
export type MoveHeads = (versions: VersionStore, updates: HeadUpdate[]) => Promise<void>;

function isChange(value: unknown): value is HeadChange {
  const { name, before, after } = fieldsOf(value);
  return (
    isHeadName(name) && (before === undefined || isHash(before)) && (after === undefined || isHead(after))
  );
}

/** A push into an ordinary store, which checks all that arrives as a fetch would. */
export class StoreIntake {
  readonly #versions: VersionStore;
  readonly #storeId: string;
  readonly #moveHeads: MoveHeads;
  readonly #codec: BlobCodec;
  #span: Hold | undefined;

  constructor(versions: VersionStore, storeId: string, moveHeads: MoveHeads) {
    this.#versions = versions;
    this.#storeId = storeId;
    this.#moveHeads = moveHeads;
    this.#codec = new BlobCodec(versions.access.key);
  }

  wanted(hashes: Hash[]): Hash[] {
    const { store } = this.#versions;
    this.#span ??= store.span();
    return hashes.filter((hash) => !store.has(hash));
  }

  receive(bytes: Buffer): void {
    const { store } = this.#versions;
    this.#span ??= store.span();
    for (const { hash, record } of recordsIn(bytes)) {
      if (!openRecord(this.#codec, hash, record)) throw damaged(`blob ${shortHash(hash)} arrived damaged`);
      store.putRecord(record);
    }
  }

  async publish(publication: unknown): Promise<void> {
    const { changes, pruned } = fieldsOf(publication);
    if (!isListOf(changes, isChange) || !isListOf(pruned, isHash)) throw badCall();
    const versions = this.#versions;
    const { path } = versions.access;
    const origin = {
      place: 'in this push',
      remoteId: this.#storeId,
      trusted: trustedKeys(path),
    };
    for (const { name, after } of changes) if (after !== undefined) checkHead(origin, name, after);
    const updates = changes.map(({ name, before, after }) => ({ name, before, after: after?.id }));
    const require = (hash: Hash): boolean => {
      if (versions.store.has(hash)) return true;
      throw new VarveError('damaged', `the push to ${path} lacks blob ${shortHash(hash)}`, 'push again');
    };
    this.#span ??= versions.store.span();
    const arrival = new Arrival(versions, 'this push');
    try {
      arrival.find(
        updates.flatMap(({ after }) => after ?? []),
        require,
      );
      const treeless = new Set(pruned);
      await arrival.notePruned((ids) => ids.filter((id) => treeless.has(id)));
      arrival.walk({ node: require, data: require });
      arrival.validate();
      versions.commit(arrival.marks());
      await this.#moveHeads(versions, updates);
    } finally {
      arrival.close();
    }
  }
}
