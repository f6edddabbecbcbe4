import fs from 'node:fs';
import { Repository } from '#varve/volume/repository.js';

export const names = (volume) => fs.readdirSync(volume.directory).sort();

function withRepository({ store }, use) {
  const repository = Repository.open({ path: store });
  try {
    return use(repository);
  } finally {
    repository.close();
  }
}

/** Every ref of a volume's store, by name. */
export const refsOf = (volume) =>
  withRepository(volume, ({ refs }) =>
    Object.fromEntries(Array.from(refs.list(''), ({ name, value }) => [name, value])),
  );

export const setRef = (volume, name, value) =>
  withRepository(volume, ({ refs }) => refs.update([refs.change(name, value)]));
