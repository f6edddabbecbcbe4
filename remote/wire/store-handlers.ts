// An ordinary store, as `varve serve` offers it.
import { codeOf, VarveError } from '../../base/errors.js';
import { REF } from '../../dag/ref-names.js';
import type { VersionStore } from '../../dag/version-store.js';
import { type Hash, isHash } from '../../store/hash.js';
import type { StoreDescription } from '../../store/store-directory.js';
import { DirectoryBackend } from '../backend/directory.js';
import { lendVersions } from '../lazy/loans.js';
import { packObject } from '../objects/segment.js';
import { isCount, isId } from '../parse.js';
import { ReadAhead } from '../read-ahead.js';
import { type Advertisement, type Head, REMOTE_FORMAT } from '../remote.js';
import { knownVersions } from '../tracking.js';
import { signHead } from '../trust/heads.js';
import { Identity } from '../trust/identity.js';
import { blobsReply, expect, type Handlers, isHashes, isText, type Served } from './handlers.js';
import { serveLocked } from './locked-store.js';
import { type MoveHeads, StoreIntake } from './store-intake.js';

const MAX_WINDOW_BYTES = 16 * 2 ** 20;

/** What serving a store takes from the layers above. */
export interface StoreHost {
  /** `master` is the store's key, if the caller is on this machine and has it. Undefined if the store stays locked. */
  open(path: string, master: string | undefined, via: string[]): Promise<VersionStore | undefined>;
  moveHeads: MoveHeads;
}

function advertise(versions: VersionStore, storeId: string, isSigned: boolean): Advertisement {
  const identity = isSigned ? Identity.load(versions.access.remotes?.keyFile) : undefined;
  const heads: Record<string, Head> = {};
  for (const kind of [REF.head, REF.tag]) {
    for (const { name, value } of versions.refs.list(kind)) {
      const id = value as Hash;
      heads[name] = identity ? signHead(identity, storeId, name, id) : { id, sequence: 0 };
    }
  }
  return { heads, defaultBranch: versions.defaultBranch, bases: [], members: [] };
}

/** None for a blob that is lost, which another remote may have. */
function recordIfIntact({ store }: VersionStore, hash: Hash): Buffer[] {
  try {
    return [store.record(hash)];
  } catch (error) {
    if (codeOf(error) === 'damaged') return [];
    throw error;
  }
}

export function serveStore(
  path: string,
  description: StoreDescription,
  via: string[],
  host: StoreHost,
): Served {
  const { id, scheme, encryption } = description;
  const packs = new DirectoryBackend(path);
  const readAhead = new ReadAhead((pack, range) => packs.read(packObject(pack), range));
  let open: { versions: VersionStore; intake: StoreIntake } | undefined;
  let locked: Served | undefined;
  const opened = (): NonNullable<typeof open> => {
    if (open !== undefined) return open;
    throw new VarveError('refused', `the store ${path} was not opened`);
  };
  const handlers: Handlers = {
    describe: () => ({ result: { format: REMOTE_FORMAT, id, scheme, encryption } }),
    async open([master]) {
      if ((open ?? locked) !== undefined) return {};
      const versions = await host.open(path, isText(master) ? master : undefined, via);
      if (versions === undefined) locked = serveLocked(path);
      else open = { versions, intake: new StoreIntake(versions, id, host.moveHeads) };
      Object.assign(handlers, locked?.handlers);
      return {};
    },
    advertise([isSigned]) {
      const { versions } = opened();
      // What is advertised stays until the store is closed, since the pins are never released.
      return versions.atomically(() => {
        knownVersions(versions);
        return { result: advertise(versions, id, isSigned === true) };
      });
    },
    readBlobs: ([hashes]) => blobsReply(hashes, (hash) => recordIfIntact(opened().versions, hash)),
    async readAround([wanted, limit]) {
      const { versions } = opened();
      const hash = expect(wanted, isHash);
      const location = versions.store.locate(hash);
      const found =
        location && (await readAhead.read(location, Math.min(MAX_WINDOW_BYTES, expect(limit, isCount))));
      return { body: Buffer.concat([...recordIfIntact(versions, hash), ...(found?.around ?? [])]) };
    },
    missing([hashes]) {
      const { store } = opened().versions;
      const absent = expect(hashes, isHashes).filter((hash) => !store.isIndexed(hash));
      return { result: absent.length > 0 ? (store.absent?.missing(absent) ?? absent) : [] };
    },
    pruned: ([ids]) => ({ result: expect(ids, isHashes).filter((each) => opened().versions.isPruned(each)) }),
    keepFor: ([clone, ids]) => ({
      result: lendVersions(opened().versions, expect(clone, isId), expect(ids, isHashes)),
    }),
    wanted: ([hashes]) => ({ result: opened().intake.wanted(expect(hashes, isHashes)) }),
    receive: (_, body) => ({ result: opened().intake.receive(body) }),
    publish: async ([publication]) => ({ result: await opened().intake.publish(publication) }),
  };
  const close = (): void => {
    try {
      // What a broken push has sent stays for its next try.
      open?.versions.store.commit();
    } finally {
      open?.versions.close();
      locked?.close();
    }
  };
  return { handlers, close };
}
