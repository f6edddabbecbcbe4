// Trees in memory, edited by path as programs would edit them.
import assert from 'node:assert/strict';
import { constants } from 'node:fs';
import { filesystemScheme } from '#varve/scheme/filesystem/filesystem-scheme.js';
import { blankInode, isDirectory, isFile } from '#varve/scheme/filesystem/inode.js';
import { Tree } from '#varve/scheme/filesystem/tree.js';
import { MemoryStore } from '#varve/store/memory-store.js';

const { S_IFDIR, S_IFREG, S_IFLNK } = constants;
export const OLD_TIME = 1_000_000_000n;

/** Paths and contents are byte strings. Each method changes this object, and `fork` copies it. */
export class Sketch {
  constructor(store = new MemoryStore(), root = filesystemScheme.empty(store)) {
    this.tree = new Tree(store, root);
    /** New inodes count up from here when it is set, which lets two forks collide. */
    this.nextId = undefined;
  }

  /** A path that ends with a slash is a directory. */
  static of(files, store) {
    const sketch = new Sketch(store);
    for (const [path, content] of Object.entries(files)) {
      if (path.endsWith('/')) sketch.mkdir(path.slice(0, -1));
      else sketch.write(path, content);
    }
    return sketch;
  }

  fork(root = this.tree.root) {
    return new Sketch(this.tree.store, root);
  }

  at(path) {
    return this.tree.resolve(path);
  }

  read(path) {
    return Buffer.concat([...this.tree.read(this.at(path))]).toString('latin1');
  }

  mkdir(path) {
    return this.at(path) ? this : this.#create(path, S_IFDIR | 0o755);
  }

  /** In place, if the file exists. */
  write(path, content) {
    if (!this.at(path)) this.#create(path, S_IFREG | 0o644);
    const source = Buffer.from(content, 'latin1');
    const [file, size] = [this.at(path), source.length];
    return this.#edit((editor) => {
      editor.put({ ...file, size, allocated: size }, blankInode(0, 0, 0n).content);
      if (size > 0) editor.patch(file.id, [{ start: 0, end: size, source, at: 0 }]);
    });
  }

  /** As an editor saves: a new inode takes the name. */
  replace(path, content = this.read(path)) {
    const { mode, xattrs } = this.at(path);
    return this.#create(path, mode, { xattrs }).write(path, content);
  }

  /** As a generator does: everything under the path is made again, with new inodes. */
  remake(path) {
    const old = this.fork();
    this.remove(path);
    for (const [each, inode] of old.walk(path)) this.#create(each, inode.mode, inode);
    return this;
  }

  symlink(path, target) {
    return this.#create(path, S_IFLNK | 0o777, { target, size: target.length });
  }

  link(from, to) {
    return this.#setEntry(to, this.at(from).id);
  }

  move(from, to) {
    const { id } = this.at(from);
    const [old, place] = [this.#placeOf(from), this.#placeOf(to)];
    return this.#edit((editor) => {
      editor.setEntry(...old, undefined);
      editor.setEntry(...place, id);
    });
  }

  remove(path) {
    return this.#setEntry(path, undefined);
  }

  set(path, attributes) {
    return this.#edit((editor) => editor.put({ ...this.at(path), ...attributes }));
  }

  chmod(path, bits) {
    return this.set(path, { mode: (this.at(path).mode & constants.S_IFMT) | bits });
  }

  xattr(path, name, value) {
    const xattrs = new Map(this.at(path).xattrs).set(name, value);
    if (value === undefined) xattrs.delete(name);
    return this.set(path, { xattrs });
  }

  *walk(path = '', inode = this.at(path)) {
    if (path !== '') yield [path, inode];
    for (const [name, { id }] of isDirectory(inode) ? this.tree.entries(inode) : []) {
      yield* this.walk(path ? `${path}/${name}` : name, this.tree.linkedInode(id));
    }
  }

  /** In the form that `of` takes, with only the empty directories. */
  files() {
    const listed = [...this.walk()].filter(([, inode]) => !isDirectory(inode) || inode.size === 0);
    const contentOf = (path, inode) => (isFile(inode) ? this.read(path) : `-> ${inode.target}`);
    return Object.fromEntries(
      listed.map(([path, inode]) => (isDirectory(inode) ? [`${path}/`, ''] : [path, contentOf(path, inode)])),
    );
  }

  /** All but ids, times and hard links. */
  describe() {
    const metadata = [...this.walk()].map(([path, { mode, uid, xattrs }]) => [path, mode, uid, [...xattrs]]);
    return { files: this.files(), metadata };
  }

  /** The sets of paths that share an inode. */
  hardLinks() {
    const linked = [...this.walk()].filter(([, inode]) => !isDirectory(inode) && inode.nlink > 1);
    return [...new Set(linked.map(([, inode]) => [...this.tree.paths(inode)].sort().join(' ')))].sort();
  }

  #placeOf(path) {
    const names = path.split('/');
    const parent = names.slice(0, -1).join('/');
    this.mkdir(parent);
    return [this.at(parent).id, names.at(-1)];
  }

  #setEntry(path, id) {
    const place = this.#placeOf(path);
    return this.#edit((editor) => editor.setEntry(...place, id));
  }

  #create(path, mode, attributes = {}) {
    const place = this.#placeOf(path);
    return this.#edit((editor) => {
      const id = this.nextId === undefined ? editor.newId() : this.nextId++;
      editor.put({ ...blankInode(id, mode, OLD_TIME), ...attributes, id }, attributes.content);
      editor.setEntry(...place, id);
    });
  }

  #edit(edit) {
    const { store, root } = this.tree;
    this.tree = new Tree(store, filesystemScheme.apply(store, root, edit));
    return this;
  }
}

/** Merges, checks that the result is a valid tree, and lists the conflicts as `path: reason`. */
export function merged(base, ours, theirs, options) {
  const { store } = base.tree;
  const roots = { base: base.tree.root, ours: ours.tree.root, theirs: theirs.tree.root };
  const { root, conflicts } = filesystemScheme.merge(store, roots, options);
  assert.deepEqual([...filesystemScheme.validate(store, root)], []);
  return {
    result: base.fork(root),
    conflicts,
    reasons: conflicts.map(({ path, reason }) => `${path}: ${reason}`),
  };
}
