// The Schemes whose stores the command line can look after and serve.
import type { StoreAccess, VersionStore } from '../dag/version-store.js';
import { openVersions } from '../remote/open-versions.js';
import { filesystemScheme } from '../scheme/filesystem/filesystem-scheme.js';
import { keyValueScheme } from '../scheme/key-value/key-value-scheme.js';
import type { Scheme } from '../scheme/scheme.js';
import { readStoreDescription } from '../store/store-directory.js';
import { Repository } from './repository.js';

/** For a store of an unknown Scheme it is the filesystem's, which then refuses that store by name. */
export function builtInScheme({ path }: StoreAccess): Scheme<never> {
  return readStoreDescription(path).scheme === keyValueScheme.name ? keyValueScheme : filesystemScheme;
}

export function openBuiltIn(access: StoreAccess): VersionStore {
  const scheme = builtInScheme(access);
  return scheme === filesystemScheme ? Repository.open(access) : openVersions(access, scheme);
}
