import { FIRST_BRANCH, REF } from '../../dag/ref-names.js';
import { type StoreAccess, VersionStore } from '../../dag/version-store.js';
import { openVersions } from '../../remote/open-versions.js';
import type { Scheme } from '../../scheme/scheme.js';
import type { Hash } from '../../store/hash.js';
import type { Store } from '../../store/store.js';
import { createStoreDirectory } from '../../store/store-directory.js';
import type { SchemeStore } from '../scheme-store.js';
import { CommittingStore } from './committing-store.js';
import type { Kind } from './opening.js';

class OpenSchemeStore<Edit, Change, Conflict, Resolution>
  extends CommittingStore<Edit, Change, Conflict, Resolution>
  implements SchemeStore<Edit, Change, Conflict, Resolution>
{
  get blobs(): Store {
    return this.guard.read(() => this.versions.store);
  }

  root(revision?: string): Hash {
    return this.guard.read(() => this.rootAt(revision));
  }

  apply(edit: Edit): void {
    this.guard.write(() => this.applyEdit(edit));
  }
}

/** Its first branch holds the empty root, and has no version. */
export function createEmptyStore(access: StoreAccess, scheme: Scheme<never>): void {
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
  scheme: Scheme<Edit, Change, Conflict, Resolution>,
): Kind<SchemeStore<Edit, Change, Conflict, Resolution>> {
  return {
    scheme,
    create: (access) => createEmptyStore(access, scheme),
    open: (access, settings) => new OpenSchemeStore(scheme, openVersions(access, scheme), settings),
  };
}
