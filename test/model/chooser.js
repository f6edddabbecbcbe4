import { walkTree } from '../support/describe-tree.js';
import { keystream } from '../support/seeded-bytes.js';

const KIB = 1024;
const TEXT_NAMES = ['a', 'b', 'c', 'd', 'e', 'A', '.f', 'with space', 'caf\xc3\xa9', 'n'.repeat(255)];
const BYTE_NAMES = ['caf\xe9', 'caf\xe8'];
const TOO_LONG_NAME = 'n'.repeat(256);
const DEEPEST_PARENT = 3;

/** Seeded choices of arguments. Paths come from the reference tree, so that most operations succeed. */
export class Chooser {
  #stream;
  #reference;
  #names;

  constructor(seed, reference, { byteNames }) {
    this.#stream = keystream(seed);
    this.#reference = reference;
    this.#names = byteNames ? [...TEXT_NAMES, ...BYTE_NAMES] : TEXT_NAMES;
  }

  below(limit) {
    return this.#stream.update(Buffer.alloc(6)).readUIntLE(0, 6) % limit;
  }

  oneIn(count) {
    return this.below(count) === 0;
  }

  among(items) {
    return items[this.below(items.length)];
  }

  /** From one byte to several chunks, often on or beside a page boundary. */
  length() {
    if (this.oneIn(5)) return 4 * KIB * (1 + this.below(32)) + this.below(3) - 1;
    return 1 + this.below(this.among([16, 300, 10 * KIB, 100 * KIB, 700 * KIB]));
  }

  offset() {
    return this.oneIn(4) ? 0 : this.length();
  }

  /** Arguments for `seededBytes`. Few seeds, so that files share content. */
  data() {
    return { seed: this.below(20), length: this.length() };
  }

  /** A path that is often free, and now and then impossible. */
  newPath() {
    const parent = this.oneIn(25)
      ? this.existing()
      : this.#matching(({ path, stats }) => stats.isDirectory() && path.split('/').length <= DEEPEST_PARENT);
    const name = this.oneIn(60) ? TOO_LONG_NAME : this.among(this.#names);
    return parent === '.' ? name : `${parent}/${name}`;
  }

  /** Usually an entry that exists and satisfies `wanted(stats, location)`. Never the root. */
  existing(wanted = () => true) {
    if (this.oneIn(25)) return this.newPath();
    const anyType = this.oneIn(12);
    return (
      this.#matching(({ path, stats, location }) => path !== '.' && (anyType || wanted(stats, location))) ??
      this.newPath()
    );
  }

  file() {
    return this.existing((stats) => stats.isFile());
  }

  directory() {
    return this.existing((stats) => stats.isDirectory());
  }

  /** Targets only ever descend, so that no link leads out of the tree wherever it is moved. */
  linkTarget() {
    return Array.from({ length: this.among([1, 1, 2, 5]) }, () => this.among(this.#names)).join('/');
  }

  #matching(predicate) {
    const entries = [...walkTree(this.#reference)].filter(predicate);
    return entries.length === 0 ? undefined : this.among(entries).path;
  }
}
