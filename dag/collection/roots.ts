// Everything that keeps blobs in a store.
import { isDeepStrictEqual } from 'node:util';
import { damaged, VarveError } from '../../base/errors.js';
import type { IndexEditor } from '../../store/collection/index-editor.js';
import { type Hash, isHash, shortHash } from '../../store/hash.js';
import type { PinKind, StoreLocks } from '../../store/store-locks.js';
import type { Ref } from '../ref-coding.js';
import { REF, type RefTarget, refTarget } from '../ref-names.js';
import type { Operation } from '../refs.js';
import type { VersionStore } from '../version-store.js';

/** Something that a person can name, and remove. */
export interface Holder {
  kind: 'working state' | 'branch' | 'tag' | 'remote branch' | 'checkpoint' | 'undo entry' | 'ref' | 'open';
  name: string;
}

export interface Root {
  holder: Holder;
  /** A `version` keeps its ancestors too, and their trees unless pruned. `tree` is one version's tree, pruned or not. */
  target: Exclude<RefTarget, 'text'> | 'tree';
  hash: Hash;
  /** Nothing promises that it is whole, so what is absent of it is no damage. */
  mayBePartial: boolean;
}

/** The roots at one instant. */
export interface RootSet {
  /** Refs, then undo entries from the newest, then write buffers. */
  kept: Root[];
  /** What running processes have open. */
  pinned: Root[];
  pruned: Set<Hash>;
}

/** What is about to expire, and so is left out. */
export interface Expiry {
  checkpoints: Ref[];
  /** The ids of the oldest undo entries, newest first. */
  operations: number[];
}

const HOLDER_KINDS: [prefix: string, kind: Holder['kind']][] = [
  [REF.work, 'working state'],
  [REF.merging, 'working state'],
  [REF.conflicts, 'working state'],
  [REF.orphans, 'open'],
  [REF.head, 'branch'],
  [REF.tag, 'tag'],
  [REF.remote, 'remote branch'],
  [REF.checkpoint, 'checkpoint'],
];

/** The refs that move with no command. */
const MOVING_KINDS = [REF.flushed, ...Object.values(REF).filter((kind) => refTarget(kind) === 'root')];
const MAX_TRIES = 100;

const OPEN: Holder = { kind: 'open', name: 'files and versions' };

function holderOf(ref: string): Holder {
  const [prefix, kind] = HOLDER_KINDS.find(([start]) => ref.startsWith(start)) ?? ['', 'ref'];
  return kind === 'open' ? OPEN : { kind, name: ref.slice(prefix.length) };
}

function rootFor(holder: Holder, name: string, value: string | undefined): Root[] {
  const target = refTarget(name);
  if (target === undefined) {
    const message = `the ref ${name} is of a kind that this version of Varve does not know, and may need any data`;
    throw new VarveError('unknown-format', message, 'upgrade Varve');
  }
  if (target === 'text' || value === undefined) return [];
  if (!isHash(value)) throw damaged(`the ref ${name} does not hold a hash`);
  return [{ holder, target, hash: value, mayBePartial: false }];
}

function rootsOfOperation({ id, description, changes }: Operation): Root[] {
  const holder: Holder = { kind: 'undo entry', name: `${id} (${description})` };
  return changes.flatMap(({ name, before, after }): Root[] => {
    // Undoing a prune must find the tree.
    if (name.startsWith(REF.pruned)) {
      const hash = name.slice(REF.pruned.length) as Hash;
      return (['version', 'tree'] as const).map((target) => ({ holder, target, hash, mayBePartial: true }));
    }
    return [...rootFor(holder, name, before), ...rootFor(holder, name, after)];
  });
}

/** Reads a store's roots, again and again. Each undo entry is given only once. */
export class RootReader {
  readonly #versions: VersionStore;
  readonly #locks: StoreLocks;
  readonly #index: IndexEditor;
  readonly #expired: Set<string>;
  #lastOperation: number;

  constructor(versions: VersionStore, locks: StoreLocks, index: IndexEditor, expiry?: Expiry) {
    this.#versions = versions;
    this.#locks = locks;
    this.#index = index;
    this.#expired = new Set(expiry?.checkpoints.map(({ name }) => name));
    this.#lastOperation = expiry?.operations[0] ?? 0;
  }

  /** To delete by the answer, hold commands back: they carry versions from one ref to another. */
  read(): RootSet {
    const { refs } = this.#versions;
    const moving = this.#readMoving();
    const pruned = new Set<Hash>();
    const kept = moving.refs.flatMap(({ name, value }) => rootFor(holderOf(name), name, value));
    for (const { name, value } of refs.list('')) {
      if (name.startsWith(REF.pruned)) pruned.add(name.slice(REF.pruned.length) as Hash);
      else if (!this.#expired.has(name)) kept.push(...rootFor(holderOf(name), name, value));
    }
    for (const root of kept.filter(({ target, hash }) => target === 'version' && pruned.has(hash))) {
      if (root.holder.kind !== 'remote branch') kept.push({ ...root, target: 'tree' });
    }
    this.#addOperations(kept);
    for (const hash of moving.buffered) kept.push({ holder: OPEN, target: 'blob', hash, mayBePartial: true });
    const pinned = moving.pins.flatMap(({ kind, prefixes }) =>
      prefixes
        .flatMap((digits) => this.#index.withPrefix(digits))
        .map((hash): Root => ({ holder: OPEN, target: kind, hash, mayBePartial: true })),
    );
    return { kept, pinned, pruned };
  }

  /**
   * A mount hands data from a pin to its buffer, from there to a ref, and from there to a pin. Read in that order
   * while the refs hold still, it is seen at one stage or the next. No flush waits for this: it tries again.
   */
  #readMoving(): { pins: { kind: PinKind; prefixes: string[] }[]; buffered: Hash[]; refs: Ref[] } {
    const readRefs = (): Ref[] => MOVING_KINDS.flatMap((kind) => [...this.#versions.refs.list(kind)]);
    for (let [refs, tries] = [readRefs(), 0]; tries < MAX_TRIES; tries++) {
      const pins = (['root', 'version'] as const).map((kind) => ({
        kind,
        prefixes: [...this.#locks.pinned(kind)],
      }));
      const buffered = [...this.#versions.bufferedBlobs()];
      const before = refs;
      refs = readRefs();
      if (isDeepStrictEqual(before, refs)) return { pins, buffered, refs };
    }
    throw new VarveError(
      'race',
      'the store changes too fast to tell what is in use',
      'run the command again',
    );
  }

  #addOperations(roots: Root[]): void {
    const seen = this.#lastOperation;
    for (const operation of this.#versions.refs.operations()) {
      if (operation.id <= seen) return;
      this.#lastOperation = Math.max(this.#lastOperation, operation.id);
      for (const root of rootsOfOperation(operation)) roots.push(root);
    }
  }
}

/** A version that no ref reaches, but that has to stay for now. */
export const strayVersion = (hash: Hash): Root => ({
  holder: { kind: 'open', name: `version ${shortHash(hash)}` },
  target: 'version',
  hash,
  mayBePartial: true,
});
