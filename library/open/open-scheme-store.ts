import { FIRST_BRANCH, REF } from '../../dag/ref-names.js';
import { type StoreAccess, VersionStore } from '../../dag/version-store.js';
import { openVersions } from '../../remote/open-versions.js';
import type { Scheme } from '../../scheme/scheme.js';
import { type Hash, isHash } from '../../store/hash.js';
import { MemoryStore } from '../../store/memory-store.js';
import { createStoreDirectory } from '../../store/store-directory.js';
import type { BlobReader, SchemeStore } from '../scheme-store.js';
import { wrongType } from './arguments.js';
import { checkedScheme } from './checked-scheme.js';
import { CommittingStore } from './committing-store.js';
import type { Kind } from './opening.js';

function checkedHash(hash: unknown): Hash {
  if (isHash(hash)) return hash;
  throw wrongType("a blob's name", 'a hash', hash);
}

class OpenSchemeStore<Edit, Change, Conflict, Resolution>
  extends CommittingStore<Edit, Change, Conflict, Resolution>
  implements SchemeStore<Edit, Change, Conflict, Resolution>
{
  readonly blobs: BlobReader = {
    get: (hash) => this.guard.read(() => this.versions.store.get(checkedHash(hash))),
    has: (hash) => this.guard.read(() => this.versions.store.has(checkedHash(hash))),
  };

  root(revision?: string): Hash {
    return this.guard.read(() => this.rootAt(revision));
  }

  apply(edit: Edit): void {
    this.guard.write(() => this.applyEdit(edit));
  }
}

/** Its first branch holds the empty root, and has no version. */
export function createEmptyStore(access: StoreAccess, scheme: Scheme<never>): void {
  // A Scheme that fails must do so before there is half a store.
  scheme.empty(new MemoryStore());
  const fill = (): void => {
    const versions = new VersionStore(access, scheme);
    try {
      versions.commit([
        { name: REF.work + FIRST_BRANCH, before: undefined, after: scheme.empty(versions.store) },
      ]);
    } finally {
      versions.close();
    }
  };
  createStoreDirectory(access.path, scheme.name, fill, access.key?.wrapped);
}

export function kindOf<Edit, Change, Conflict, Resolution>(
  given: Scheme<Edit, Change, Conflict, Resolution>,
): Kind<SchemeStore<Edit, Change, Conflict, Resolution>> {
  const scheme = checkedScheme(given);
  return {
    scheme,
    create: (access) => createEmptyStore(access, scheme),
    open: (access, settings) => new OpenSchemeStore(scheme, openVersions(access, scheme), settings),
  };
}
