import { compareBytes, fromText } from '../base/bytes.js';
import { damaged } from '../base/errors.js';
import { type Key, type StoreKey, subkey } from '../store/keys.js';

export interface Ref {
  name: string;
  value: string;
}

/** How refs and the operation log are spelt in their tables. Nothing may reach those tables but through it. */
export interface RefCoding {
  name(name: string): string;
  value(ref: Ref): string;
  ref(row: Ref): Ref;
  /** The refs that go on from `prefix`, in name order, given a way to list rows by prefix. */
  list(prefix: string, rows: (prefix: string) => Iterable<Ref>): Iterable<Ref>;
  /** Any other text, such as an operation's record. `context` says what it is. */
  seal(context: string, text: string): string;
  open(context: string, stored: string): string;
}

const PLAIN: RefCoding = {
  name: (name) => name,
  value: ({ value }) => value,
  ref: (row) => row,
  list: (prefix, rows) => rows(prefix),
  seal: (_, text) => text,
  open: (_, stored) => stored,
};

/**
 * A row's name keeps its kind and its separators, and each other part becomes a keyed hash, so that refs can still
 * be found by prefix. The true name is sealed with the value.
 */
class SealedCoding implements RefCoding {
  readonly #names: Key;
  readonly #values: Key;

  constructor(key: StoreKey) {
    this.#names = subkey(key, 'ref names');
    this.#values = subkey(key, 'refs');
  }

  name(name: string): string {
    return name.replace(/(?<=[/:])[^/:]+/g, (part, at: number) =>
      this.#names.hash(name.slice(0, at + part.length)).slice(0, 32),
    );
  }

  value({ name, value }: Ref): string {
    return this.seal(this.name(name), JSON.stringify([name, value]));
  }

  ref(row: Ref): Ref {
    const [name, value]: [string, string] = JSON.parse(this.open(row.name, row.value));
    return { name, value };
  }

  list(prefix: string, rows: (prefix: string) => Iterable<Ref>): Iterable<Ref> {
    const found: [order: string, ref: Ref][] = [];
    for (const row of rows(this.name(prefix.replace(/[^/:]*$/, '')))) {
      const ref = this.ref(row);
      if (ref.name.startsWith(prefix) && ref.name !== prefix) found.push([fromText(ref.name), ref]);
    }
    return found.sort(([a], [b]) => compareBytes(a, b)).map(([, ref]) => ref);
  }

  seal(context: string, text: string): string {
    return this.#values.seal(context, Buffer.from(text)).toString('base64');
  }

  open(context: string, stored: string): string {
    const text = this.#values.open(context, Buffer.from(String(stored), 'base64'));
    if (text === undefined) throw damaged('a row of refs.db was altered or damaged');
    return text.toString();
  }
}

export const refCoding = (key: StoreKey | undefined): RefCoding => (key ? new SealedCoding(key) : PLAIN);
