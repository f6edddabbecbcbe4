// The `.varve` directory: every version, branch and tag as a read-only tree.
import { constants } from 'node:fs';
import { LRUCache } from 'lru-cache';
import { type ByteString, fromText, partitionPoint, toText } from '../base/bytes.js';
import { now } from '../base/clock.js';
import { codeOf } from '../base/errors.js';
import { PosixError } from '../base/posix-error.js';
import { REF } from '../dag/ref-names.js';
import { type RevisionContext, resolveRevision } from '../dag/revision.js';
import { Overlay } from '../extents/overlay.js';
import type { NamedEntry } from '../scheme/filesystem/directory-tree.js';
import { type Attributes, blankInode, type InodeId, ROOT_ID } from '../scheme/filesystem/inode.js';
import { type Hash, shortHash } from '../store/hash.js';
import type { Repository } from '../volume/repository.js';
import { type Found, TreeView, type View } from './view.js';

const LISTED_VERSIONS = 100;
const MAX_SERIAL = 2 ** 16 - 1;
const SECTIONS = ['branches', 'tags', 'versions'] as const;
type Section = (typeof SECTIONS)[number];
const REFS_OF: Record<Section, string[]> = {
  branches: [REF.head],
  tags: [REF.tag],
  versions: [REF.head, REF.tag, REF.remote],
};

interface FolderContents {
  names(): Iterable<string>;
  child(name: string): View | undefined;
}

/** A directory that is made up on each request. */
export class Folder implements View {
  readonly key: string;
  readonly serial: number;
  readonly isCacheable = false;
  /** Set where `mkdir NAME` takes a snapshot: what goes before NAME in its tag. */
  readonly tagPrefix: string | undefined;
  readonly #contents: FolderContents;
  #listing: ByteString[] | undefined;

  constructor(key: string, serial: number, contents: FolderContents, tagPrefix?: string) {
    this.key = key;
    this.serial = serial;
    this.#contents = contents;
    this.tagPrefix = tagPrefix;
  }

  get content(): Overlay {
    throw new PosixError('EISDIR');
  }

  /** A new time on each call makes the kernel drop the listing that it kept. */
  attributes(): Attributes {
    const mode = constants.S_IFDIR | (this.tagPrefix === undefined ? 0o555 : 0o755);
    const owner = { uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 };
    // A link count of one tells `find` that the subdirectories are not counted.
    return { ...blankInode(ROOT_ID, mode, now()), ...owner, nlink: 1 };
  }

  lookup(_directory: InodeId, name: ByteString): Found | undefined {
    const view = this.#contents.child(toText(name));
    return view && { view, attributes: view.attributes(ROOT_ID) };
  }

  *entries(_directory: InodeId, after: ByteString): Generator<NamedEntry> {
    if (after === '' || this.#listing === undefined) {
      this.#listing = [...new Set(this.#contents.names())].map(fromText).sort();
    }
    const names = this.#listing;
    for (let index = partitionPoint(names, (name) => name <= after); index < names.length; index++) {
      yield [names[index] as ByteString, { id: ROOT_ID + 1 + index, mode: constants.S_IFDIR }];
    }
  }
}

export class HistoryFolder {
  readonly #repository: Repository;
  readonly #revisions: () => RevisionContext;
  readonly #views = new LRUCache<string, View>({ max: 4096 });
  readonly #trees: LRUCache<Hash, Overlay>;
  #serial = 0;

  constructor(repository: Repository, revisions: () => RevisionContext) {
    this.#repository = repository;
    this.#revisions = revisions;
    this.#trees = new LRUCache({ max: 8, memoMethod: (root) => new Overlay(repository.tree(root)) });
  }

  get top(): View {
    const child = (name: string): View | undefined => {
      const section = SECTIONS.find((candidate) => candidate === name);
      return section && this.#folder(section, '');
    };
    return this.#view('.varve', (key, serial) => new Folder(key, serial, { names: () => SECTIONS, child }));
  }

  /** A name with slashes is a path, so each of its leading parts is a folder. `prefix` ends with a slash. */
  #folder(section: Section, prefix: string): View {
    const contents: FolderContents = {
      names: () => (section === 'versions' && prefix === '' ? this.#recent() : this.#names(section, prefix)),
      child: (name) => this.#child(section, prefix + name),
    };
    const tagPrefix = section === 'tags' ? prefix : undefined;
    return this.#view(`${section}/${prefix}`, (key, serial) => new Folder(key, serial, contents, tagPrefix));
  }

  #child(section: Section, name: string): View | undefined {
    const id = this.#resolve(section, name);
    // The kernel lets a directory have one name, so each name of a version is a view of its own.
    if (id !== undefined) {
      const root = this.#rootOf(id);
      if (root === undefined) return undefined;
      const content = (): Overlay => this.#trees.memo(root);
      const split = name.lastIndexOf('/') + 1;
      const place = { folder: `${section}/${name.slice(0, split)}`, name: fromText(name.slice(split)) };
      const past = { root, ...place, pin: () => this.#repository.bufferPins.take(root) };
      return this.#view(
        `${section}/${name}\0${id}`,
        (key, serial) => new TreeView(key, serial, content, past),
      );
    }
    return this.#names(section, `${name}/`).next().done ? undefined : this.#folder(section, `${name}/`);
  }

  /** Undefined for a version that was collected. One that was pruned throws. */
  #rootOf(id: Hash): Hash | undefined {
    try {
      return this.#repository.rootOf(id);
    } catch (error) {
      if (codeOf(error) === 'not-found') return undefined;
      throw error;
    }
  }

  #resolve(section: Section, name: string): Hash | undefined {
    if (section !== 'versions')
      return this.#repository.refs.get(REFS_OF[section][0] + name) as Hash | undefined;
    try {
      return resolveRevision(this.#revisions(), name);
    } catch (error) {
      if (codeOf(error) === 'not-found' || codeOf(error) === 'usage') return undefined;
      throw error;
    }
  }

  *#names(section: Section, prefix: string): Generator<string> {
    for (const kind of REFS_OF[section]) {
      for (const { name } of this.#repository.refs.list(kind + prefix)) {
        yield name.slice(kind.length + prefix.length).replace(/\/.*/, '');
      }
    }
  }

  *#recent(): Generator<string> {
    const { head, history } = this.#revisions();
    if (head === undefined) return;
    let count = 0;
    for (const id of history.ancestry([head]).history([head])) {
      if (!this.#repository.isPruned(id)) yield shortHash(id);
      if (++count === LISTED_VERSIONS) return;
    }
  }

  #view(key: string, make: (key: string, serial: number) => View): View {
    let view = this.#views.get(key);
    if (view === undefined) {
      this.#serial = (this.#serial % MAX_SERIAL) + 1;
      view = make(key, this.#serial);
      this.#views.set(key, view);
    }
    return view;
  }
}
