import { NO_BYTES } from '../base/bytes.js';
import { VarveError } from '../base/errors.js';
import { DEFAULT_REMOTE_SETTINGS } from '../dag/remote-settings.js';
import type { BlobSource } from '../dag/repair/blob-source.js';
import type { StoreAccess } from '../dag/version-store.js';
import { BlobCodec } from '../store/blob-codec.js';
import type { Hash } from '../store/hash.js';
import { type RemoteEntry, readRemotes } from './config.js';
import { Connector } from './connector.js';
import { openRecord, recordsIn } from './records.js';

/** A remote as a place to mend a store from. One that does not answer is passed over, and `onFailure` hears why. */
function remoteSource(
  access: StoreAccess,
  { name, url }: Pick<RemoteEntry, 'name' | 'url'>,
  onFailure: (error: VarveError) => void,
): BlobSource {
  let hasFailed = false;
  return {
    name,
    async fetch(lost, keep) {
      const codec = new BlobCodec(access.key);
      const connector = new Connector(access.remotes ?? DEFAULT_REMOTE_SETTINGS, readRemotes(access.path));
      const read = async (hashes: Hash[]): Promise<Buffer> => {
        try {
          return await (await connector.open(url, access.key)).read(hashes);
        } catch (error) {
          if (!(error instanceof VarveError)) throw error;
          hasFailed = true;
          onFailure(error);
          return NO_BYTES;
        }
      };
      try {
        for (const batch of lost) {
          const wanted = new Set(batch);
          // A full answer leaves some out.
          for (let before = 0; wanted.size > 0 && wanted.size !== before; ) {
            if (hasFailed) return;
            before = wanted.size;
            for (const { hash, record } of recordsIn(await read([...wanted]))) {
              const plain = openRecord(codec, hash, record);
              if (plain !== undefined && wanted.delete(hash)) keep(plain);
            }
          }
        }
      } finally {
        await connector.close();
      }
    },
  };
}

/** All of the store's remotes, the cheapest first. */
export function remoteSources(access: StoreAccess, onFailure: (error: VarveError) => void): BlobSource[] {
  try {
    const remotes = readRemotes(access.path).sort((a, b) => a.cost - b.cost);
    return remotes.map((remote) => remoteSource(access, remote, onFailure));
  } catch (error) {
    if (!(error instanceof VarveError)) throw error;
    onFailure(error);
    return [];
  }
}
