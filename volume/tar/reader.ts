import type { ByteString } from '../../base/bytes.js';
import type { Span } from '../../scheme/filesystem/span.js';
import {
  BLOCK,
  FIELD,
  HARD_LINK,
  isHeader,
  MalformedTar,
  paddingAfter,
  readNumber,
  readText,
  untilNul,
} from './header.js';
import type { TarInput } from './input.js';
import { parseCount, parsePax, parsePaxTime } from './pax.js';
import { checkLayout, type Layout, readOldLayout, readPaxLayout } from './sparse.js';

/** Of all the extended headers and long names that apply to one member. */
const MAX_EXTENSION_BYTES = 16 * 2 ** 20;
const ZEROS = Buffer.alloc(BLOCK);
/** Flags that say no more than a standard one, once the member is read. */
const SYNONYMS: Record<string, string> = { '': '0', '7': '0', S: '0', D: '5' };

/** One member of an archive, as it says itself. Nothing in it is trusted. */
export interface TarMember {
  path: ByteString;
  /** See `TYPE_FLAGS`. */
  flag: string;
  permissions: number;
  uid: number;
  gid: number;
  size: number;
  mtime: bigint;
  atime: bigint | undefined;
  /** Of a symlink or a hard link. */
  link: ByteString;
  device: [major: number, minor: number];
  records: ReadonlyMap<ByteString, ByteString>;
  /** To be read in order, before the next member is taken, or not at all. */
  data: Iterable<Span>;
}

function* dataSpans({ map }: Layout, input: TarInput): Generator<Span> {
  const source = { read: (target: Buffer): void => void input.fill(target) };
  for (let index = 0; index < map.length; index += 2) {
    const [start = 0, length = 0] = map.slice(index, index + 2);
    if (length > 0) yield { start, end: start + length, source, at: 0 };
  }
}

/** Reads v7, ustar, GNU and pax archives. */
export class TarReader {
  readonly #input: TarInput;
  readonly #header = Buffer.alloc(BLOCK);
  readonly #globals = new Map<ByteString, ByteString>();
  #globalBytes = 0;

  constructor(input: TarInput) {
    this.#input = input;
  }

  /** Ends at the archive's end marker. An archive with none was cut short. */
  *members(): Generator<TarMember> {
    for (let records = this.#nextHeader(); records !== undefined; records = this.#nextHeader()) {
      const flag = readText(this.#header, FIELD.type);
      if (flag === 'M') throw new MalformedTar('it is one volume of several');
      const stated = parseCount(records.get('size') || readNumber(this.#header, FIELD.size));
      // Some programs state a size for these, though no data follows.
      const stored = flag === '5' || flag === HARD_LINK ? 0 : stated;
      const old = flag === 'S' ? readOldLayout(this.#header, this.#input) : undefined;
      const end = this.#input.position + stored;
      const layout = old ?? readPaxLayout(records, this.#input) ?? { size: stored, map: [0, stored] };
      checkLayout(layout, end - this.#input.position);
      if (flag !== 'V') yield this.#member(SYNONYMS[flag] ?? flag, records, layout);
      this.#input.skipTo(end + paddingAfter(stored));
    }
    this.#drain();
  }

  /** Reads to the very end, where gzip keeps its checksum. Padding may hold anything but a header. */
  #drain(): void {
    while (this.#input.tryFill(this.#header) === BLOCK) {
      // Archives joined end to end look the same as one with a header that damage has zeroed.
      if (isHeader(this.#header)) throw new MalformedTar('it has more members after its end marker');
    }
  }

  /** Reads up to a member's own header, and gives what the headers before it said. */
  #nextHeader(): Map<ByteString, ByteString> | undefined {
    const records = new Map(this.#globals);
    for (let used = 0; this.#readHeader(); ) {
      const flag = readText(this.#header, FIELD.type);
      if (!/[xXgLK]/.test(flag)) return records;
      const size = parseCount(readNumber(this.#header, FIELD.size));
      if (flag === 'g') this.#globalBytes += size;
      else used += size;
      if (used + this.#globalBytes > MAX_EXTENSION_BYTES)
        throw new MalformedTar('an extended header is too large');
      const text = this.#input
        .fill(Buffer.allocUnsafe(size + paddingAfter(size)))
        .toString('latin1', 0, size);
      if (flag === 'L' || flag === 'K') records.set(flag === 'L' ? 'path' : 'linkpath', untilNul(text));
      else this.#addRecords(records, text, flag === 'g');
    }
    return undefined;
  }

  #addRecords(records: Map<ByteString, ByteString>, text: ByteString, isGlobal: boolean): void {
    const map: ByteString[] = [];
    for (const [key, value] of parsePax(text)) {
      if (key === 'GNU.sparse.offset' || key === 'GNU.sparse.numbytes') map.push(value);
      records.set(key, value);
      if (isGlobal) this.#globals.set(key, value);
    }
    if (map.length > 0) records.set('GNU.sparse.map', map.join(','));
  }

  /** False at the end marker. */
  #readHeader(): boolean {
    const at = this.#input.position;
    const isWhole = this.#input.tryFill(this.#header) === BLOCK;
    if (isWhole && isHeader(this.#header)) return true;
    if (isWhole && this.#header.equals(ZEROS)) return false;
    if (at === 0) throw new MalformedTar(this.#input.position === 0 ? 'it is empty' : 'it is not a tar file');
    throw isWhole ? new MalformedTar(`the header at byte ${at} is damaged`) : this.#input.endsEarly();
  }

  #member(flag: string, records: Map<ByteString, ByteString>, layout: Layout): TarMember {
    const header = this.#header;
    // GNU tar's own format has other things where ustar has the prefix.
    const prefix = readText(header, FIELD.magic) === 'ustar' ? readText(header, FIELD.prefix) : '';
    const name = (prefix && `${prefix}/`) + readText(header, FIELD.name);
    const path = records.get('GNU.sparse.name') || records.get('path') || name;
    const count = (key: string, field: keyof typeof FIELD): number =>
      parseCount(records.get(key) || readNumber(header, FIELD[field]));
    const [mtime, atime] = [records.get('mtime'), records.get('atime')];
    const isDevice = flag === '3' || flag === '4';
    return {
      path,
      // Before ustar, a slash was all that marked a directory.
      flag: flag === '0' && path.endsWith('/') ? '5' : flag,
      permissions: Number(readNumber(header, FIELD.mode) & 0o7777n),
      uid: count('uid', 'uid'),
      gid: count('gid', 'gid'),
      size: layout.size,
      mtime: mtime ? parsePaxTime(mtime) : readNumber(header, FIELD.mtime) * 1_000_000_000n,
      atime: atime ? parsePaxTime(atime) : undefined,
      link: records.get('linkpath') || readText(header, FIELD.link),
      device: isDevice ? [count('SCHILY.devmajor', 'major'), count('SCHILY.devminor', 'minor')] : [0, 0],
      records,
      data: dataSpans(layout, this.#input),
    };
  }
}
