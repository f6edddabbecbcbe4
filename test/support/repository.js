import { Repository } from '#varve/volume/repository.js';

/** Opens a store, given its path or its access, for as long as `use` runs. */
export function withRepository(access, use) {
  const repository = Repository.open(typeof access === 'string' ? { path: access } : access);
  try {
    return use(repository);
  } finally {
    repository.close();
  }
}
