import { openHealed } from '../dag/repair/heal.js';
import { checkStore, type StoreAccess, VersionStore } from '../dag/version-store.js';
import type { Scheme } from '../scheme/scheme.js';
import { attachRemotes } from './lazy/lazy-blobs.js';

/** Opens a store of any Scheme, which reads from its remotes if it is a lazy clone. */
export function openVersions(access: StoreAccess, scheme: Scheme<never>): VersionStore {
  checkStore(access, scheme);
  return attachRemotes(openHealed(access, () => new VersionStore(access, scheme)));
}
