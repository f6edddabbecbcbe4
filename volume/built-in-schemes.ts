// The Schemes whose stores the command line can look after and serve.
import type { StoreAccess, VersionStore } from '../dag/version-store.js';
import { openVersions } from '../remote/open-versions.js';
import { filesystemScheme } from '../scheme/filesystem/filesystem-scheme.js';
import { keyValueScheme } from '../scheme/key-value/key-value-scheme.js';
import type { Scheme } from '../scheme/scheme.js';
import { readStoreDescription } from '../store/store-directory.js';
import { Repository } from './repository.js';

/** For an unknown Scheme it is the filesystem's, which then refuses that data by name. */
export const schemeNamed = (name: string): Scheme<never> =>
  name === keyValueScheme.name ? keyValueScheme : filesystemScheme;

export const builtInScheme = ({ path }: StoreAccess): Scheme<never> =>
  schemeNamed(readStoreDescription(path).scheme);

export function openBuiltIn(access: StoreAccess): VersionStore {
  const scheme = builtInScheme(access);
  return scheme === filesystemScheme ? Repository.open(access) : openVersions(access, scheme);
}
