// What a store remembers of each remote's heads.

import { namesUnder, versionsUnder } from '../dag/named-refs.js';
import { REF } from '../dag/ref-names.js';
import type { RefChange, Refs } from '../dag/refs.js';
import type { VersionStore } from '../dag/version-store.js';
import type { Hash } from '../store/hash.js';
import type { Hold } from '../store/store-locks.js';
import type { Head } from './remote.js';

/** The refs that follow one remote. */
export class Tracking {
  readonly #refs: Refs;
  readonly #branches: string;
  readonly #seen: string;

  constructor(refs: Refs, remote: string) {
    this.#refs = refs;
    this.#branches = `${REF.remote}${remote}/`;
    this.#seen = `${REF.seen}${remote}/`;
  }

  /** The id that the remote had when it was last seen. */
  get remoteId(): string | undefined {
    return this.#refs.get(`${this.#seen}id`);
  }

  /** The lowest sequence that this head can now have without being a replay. */
  sequence(remoteId: string, name: string): number {
    return this.remoteId === remoteId ? Number(this.#refs.get(this.#seen + name) ?? 0) : 0;
  }

  /** A branch's version as last seen. */
  version(name: string): Hash | undefined {
    if (!name.startsWith(REF.head)) return undefined;
    return this.#refs.get(this.#branches + name.slice(REF.head.length)) as Hash | undefined;
  }

  /** The names of the branches, as `heads/BRANCH`. */
  branches(): string[] {
    return Array.from(namesUnder(this.#refs, this.#branches), (branch) => REF.head + branch);
  }

  /** The changes that record these heads. An undefined one is gone, and its return as it was would be a replay. */
  record(remoteId: string, heads: Iterable<[name: string, head: Head | undefined]>): RefChange[] {
    const values = new Map<string, string | undefined>();
    if (this.remoteId !== remoteId)
      for (const { name } of this.#refs.list(this.#seen)) values.set(name, undefined);
    values.set(`${this.#seen}id`, remoteId);
    for (const [name, head] of heads) {
      const sequence = head?.sequence ?? this.sequence(remoteId, name) + 1;
      // A store that was not asked to sign gives no sequence.
      values.set(this.#seen + name, sequence > 0 ? String(sequence) : undefined);
      if (name.startsWith(REF.head)) values.set(this.#branches + name.slice(REF.head.length), head?.id);
    }
    const changes = [...values].map(([name, value]) => this.#refs.change(name, value));
    return changes.filter(({ before, after }) => before !== after);
  }

  forget(): RefChange[] {
    const refs = [...this.#refs.list(this.#branches), ...this.#refs.list(this.#seen)];
    return refs.map(({ name, value }) => ({ name, before: value, after: undefined }));
  }
}

/** The versions that a store's refs reach, kept from the collector until it is released. */
export interface KnownVersions extends Hold {
  has(id: Hash): boolean;
}

/** A version that is merely in the store may be left over from an interrupted fetch, and lack its tree. */
export function knownVersions(versions: VersionStore): KnownVersions {
  return versions.atomically(() => {
    const ids = versionsUnder(versions.refs, [REF.head, REF.tag, REF.remote]);
    const ancestry = versions.history.ancestry(ids);
    const reached = ancestry.ancestors(ids);
    const tips = [...ancestry.headsOfAncestors(ids)];
    const pins = tips.map((id) => versions.pin('version', id));
    const release = (): void => {
      for (const pin of pins) pin.release();
    };
    return { has: (id) => ancestry.has(id) && reached.has(id), release };
  });
}
