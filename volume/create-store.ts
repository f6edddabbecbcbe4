import { fromText } from '../base/bytes.js';
import { FIRST_BRANCH, REF } from '../dag/ref-names.js';
import type { StoreAccess } from '../dag/version-store.js';
import { filesystemScheme } from '../scheme/filesystem/filesystem-scheme.js';
import { importDirectory } from './import-directory.js';
import { Repository } from './repository.js';
import type { ImportOptions } from './tree-import.js';
import { whileUnfinished } from './unfinished-store.js';

/** A directory that becomes a new store's first version. */
export interface FirstVersion extends Pick<ImportOptions, 'onProgress'> {
  directory: string;
  author: string;
}

/** Makes a store, or on failure nothing. Returns a way to take it back, for a caller whose next step fails. */
export function createStore(access: StoreAccess, first?: FirstVersion): () => void {
  return Repository.create(access, (repository) => {
    if (first !== undefined) whileUnfinished(access.path, () => importFirst(repository, first));
  });
}

function importFirst(repository: Repository, { directory, author, ...options }: FirstVersion): void {
  const { history, refs, access } = repository;
  const root = repository.buildTree((editor) =>
    importDirectory(editor, fromText(directory), { ...options, exclude: [access.path] }),
  );
  const about = { time: Date.now(), author, message: `Import ${directory}`, automatic: false };
  const { id } = history.write({ scheme: filesystemScheme.name, root, parents: [], ...about });
  repository.commit([refs.change(REF.work + FIRST_BRANCH, root), refs.change(REF.head + FIRST_BRANCH, id)]);
}
