import { VarveError } from '../base/errors.js';
import { REF } from '../dag/ref-names.js';
import type { VersionStore } from '../dag/version-store.js';
import type { Hash } from '../store/hash.js';
import { BundleFile } from './backend/bundle-file.js';
import type { Meter } from './download.js';
import { ObjectRemote } from './objects/object-remote.js';
import { prepareRemote } from './push.js';
import { sendVersions } from './send.js';
import { signHead } from './trust/heads.js';
import { Identity } from './trust/identity.js';

export interface BundleOptions {
  path: string;
  /** By ref name. */
  heads: Map<string, Hash>;
  /** Versions that the receiver has. They and their ancestors are left out. */
  excluded: Hash[];
  meter?: Meter | undefined;
}

export interface BundleResult {
  versions: number;
  /** The versions that a store must have to take the bundle in. */
  bases: Hash[];
  bytes: number;
}

/** Writes a file that is a remote in all but that it cannot change. The tags of its versions go with them. */
export async function createBundle(versions: VersionStore, options: BundleOptions): Promise<BundleResult> {
  const pins = versions.atomically(() =>
    Array.from(options.heads.values(), (id) => versions.pin('version', id)),
  );
  try {
    return await writeBundle(versions, options);
  } finally {
    for (const pin of pins) pin.release();
  }
}

async function writeBundle(versions: VersionStore, options: BundleOptions): Promise<BundleResult> {
  const { path, excluded, meter } = options;
  const ids = [...options.heads.values()];
  const ancestry = versions.history.ancestry([...ids, ...excluded]);
  const fresh = ancestry.only(ids, excluded);
  if (fresh.size === 0) {
    throw new VarveError('usage', 'that range holds no versions', 'write it as OLD..NEW, or name a branch');
  }
  const heads = new Map([...options.heads].filter(([, id]) => fresh.has(id)));
  for (const { name, value } of versions.refs.list(REF.tag)) {
    if (ancestry.has(value as Hash) && fresh.has(value as Hash)) heads.set(name, value as Hash);
  }
  const bases = [...ancestry.parents(fresh).difference(fresh)];
  const identity = Identity.load(versions.access.remotes?.keyFile);
  const file = BundleFile.create(path);
  const remote = new ObjectRemote(path, file, () => []);
  try {
    const remoteId = await prepareRemote(versions, remote);
    const upload = remote.upload(false);
    try {
      const sent = await sendVersions({
        versions,
        remote,
        upload,
        heads: [...heads.values()],
        theirs: bases,
        meter,
      });
      const changes = Array.from(heads, ([name, id]) => {
        return { name, before: undefined, after: signHead(identity, remoteId, name, id), isForced: false };
      });
      const branch = [...heads.keys()].find((name) => name.startsWith(REF.head))?.slice(REF.head.length);
      await upload.publish({ changes, pruned: sent.pruned, defaultBranch: branch, bases });
      return { versions: sent.versions, bases, bytes: file.finish() };
    } finally {
      await upload.end();
    }
  } finally {
    remote.close();
    await file.close();
  }
}
