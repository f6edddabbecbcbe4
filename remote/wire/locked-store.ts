// An encrypted store whose key the server lacks. Records need no key to be read, and the client opens the refs.
import { join } from 'node:path';
import { unlessDamaged } from '../../base/database-health.js';
import { VarveError } from '../../base/errors.js';
import { DEFAULT_BRANCH_REF, REF } from '../../dag/ref-names.js';
import { Refs } from '../../dag/refs.js';
import { BlobIndex } from '../../store/blob-index.js';
import { type Hash, isHash } from '../../store/hash.js';
import { PackDirectory } from '../../store/pack-directory.js';
import { blobsReply, expect, type Handlers, isHashes, type Served } from './handlers.js';

export function serveLocked(path: string): Served {
  const refs = new Refs(join(path, 'refs.db'));
  const index = new BlobIndex(join(path, 'index.db'));
  const packs = new PackDirectory(join(path, 'packs'));
  /** Every copy, since only the client can tell a damaged one. */
  const recordsOf = (hash: Hash): Buffer[] =>
    index.copies(hash).flatMap((copy) => unlessDamaged(() => packs.read(copy)) ?? []);
  const refuse = (): never => {
    const hint = 'mount it there, or give `varve serve` its --passphrase-file';
    throw new VarveError('refused', `the encrypted store ${path} is locked, so it cannot take a push`, hint);
  };
  const handlers: Handlers = {
    advertise() {
      const rows = [REF.head, REF.tag, REF.pruned].flatMap((kind) => [...refs.list(kind)]);
      const value = refs.get(DEFAULT_BRANCH_REF);
      return {
        result: { sealed: value === undefined ? rows : [...rows, { name: DEFAULT_BRANCH_REF, value }] },
      };
    },
    readBlobs: ([hashes]) => blobsReply(hashes, recordsOf),
    readAround: ([hash]) => ({ body: Buffer.concat(recordsOf(expect(hash, isHash))) }),
    missing: ([hashes]) => ({ result: expect(hashes, isHashes).filter((hash) => !index.has(hash)) }),
    keepFor: () => ({}),
    wanted: refuse,
    receive: refuse,
    publish: refuse,
  };
  const close = (): void => {
    for (const part of [packs, index, refs]) part.close();
  };
  return { handlers, close };
}
