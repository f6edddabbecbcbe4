// A store of the smallest Scheme that has nodes and data, to test the collector with no filesystem.
import assert from 'node:assert/strict';
import { hash } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { VersionStore } from '#varve/dag/version-store.js';
import { createStoreDirectory } from '#varve/store/store-directory.js';
import { seededBytes } from './seeded-bytes.js';

/** A node is JSON: `{ nodes, data }`, each a list of hashes. */
const listScheme = {
  name: 'list',
  walk(store, root, visitor) {
    if (!visitor.node(root)) return;
    const { nodes, data } = JSON.parse(store.get(root));
    for (const each of data) visitor.data(each);
    for (const each of nodes) this.walk(store, each, visitor);
    visitor.leave?.(root);
  },
};

export const bytesOf = (name, length = 4096) => seededBytes(name, length);

export const namesOf = (prefix, count) => Array.from({ length: count }, (_, index) => `${prefix}${index}`);

export class ListStore extends VersionStore {
  static create(path, key) {
    createStoreDirectory(path, listScheme.name, () => new ListStore(path, key).close(), key?.wrapped);
    return new ListStore(path, key);
  }

  constructor(path, key) {
    super({ path, key }, listScheme);
  }

  node(nodes, data) {
    return this.store.put(Buffer.from(JSON.stringify({ nodes, data })), true);
  }

  /** A root over one node that holds the bytes of these names. */
  tree(names, length) {
    const data = names.map((name) => this.store.put(bytesOf(name, length)));
    return this.node([this.node([], data)], []);
  }

  version(root, parents = [], time = 0) {
    const fields = { scheme: listScheme.name, author: 'tester', message: '', automatic: false };
    return this.history.write({ ...fields, root, parents, time }).id;
  }

  set(name, value, note) {
    this.commit([this.refs.change(name, value)], note && { kind: note, description: note, branch: 'main' });
    return value;
  }

  holds(name, length) {
    return this.store.isIndexed(this.nameOf(bytesOf(name, length)));
  }

  nameOf(bytes) {
    return hash('sha256', bytes);
  }

  /** Reads all of a root through a new connection, which has nothing cached. Gives the count of data blobs. */
  readAll(root) {
    const fresh = new ListStore(this.access.path, this.access.key);
    let count = 0;
    const read = (each) => {
      assert.ok(fresh.store.isIndexed(each), `blob ${each} was collected`);
      return fresh.store.get(each).length > 0;
    };
    try {
      listScheme.walk(fresh.store, root, { node: read, data: (each) => read(each) && count++ });
    } finally {
      fresh.close();
    }
    return count;
  }

  get packFiles() {
    const directory = join(this.access.path, 'packs');
    return fs.readdirSync(directory).map((name) => join(directory, name));
  }

  get packBytes() {
    return this.packFiles.reduce((total, path) => total + fs.statSync(path).size, 0);
  }
}

/** A new store, and a way to open it again as another process would. All are closed after the test. */
export function listStores(t, directory, key) {
  const path = join(directory, 'store');
  const opened = [ListStore.create(path, key)];
  t.after(() => {
    for (const each of opened) each.close();
  });
  return [opened[0], () => opened[opened.push(new ListStore(path, key)) - 1]];
}
