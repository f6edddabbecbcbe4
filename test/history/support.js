import fs from 'node:fs';
import { withRepository } from '../support/repository.js';

export const names = (volume) => fs.readdirSync(volume.directory).sort();

/** Every ref of a volume's store, by name. */
export const refsOf = (volume) =>
  withRepository(volume.store, ({ refs }) =>
    Object.fromEntries(Array.from(refs.list(''), ({ name, value }) => [name, value])),
  );

export const setRef = (volume, name, value) =>
  withRepository(volume.store, ({ refs }) => refs.update([refs.change(name, value)]));
