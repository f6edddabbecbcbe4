// Where a sparse file's data lies, in GNU tar's old format and its pax formats 0.0, 0.1 and 1.0.
import type { ByteString } from '../../base/bytes.js';
import { BLOCK, MalformedTar, readNumber } from './header.js';
import type { TarInput } from './input.js';
import { parseCount } from './pax.js';

/** The map comes before the data, so it is held whole. */
const MAX_MAP_NUMBERS = 2 ** 23;
const OLD = { map: 386, isExtended: 482, size: 483, pairBytes: 24 };

/** `map` is the offset and the length of each stretch of data, whose bytes follow each other in the archive. */
export interface Layout {
  size: number;
  map: number[];
}

function push(map: number[], value: string | bigint): void {
  if (map.push(parseCount(value)) > MAX_MAP_NUMBERS)
    throw new MalformedTar('a sparse file has too many holes');
}

/** Reads the blocks that continue the header's map. */
export function readOldLayout(header: Buffer, input: TarInput): Layout {
  const map: number[] = [];
  for (
    let [block, start, flag] = [header, OLD.map, OLD.isExtended];
    ;
    [start, flag] = [0, 21 * OLD.pairBytes]
  ) {
    for (let at = start; at < flag && block[at + 12] !== 0; at += OLD.pairBytes) {
      push(map, readNumber(block, [at, 12]));
      push(map, readNumber(block, [at + 12, 12]));
    }
    if (block[flag] === 0) return { size: parseCount(readNumber(header, [OLD.size, 12])), map };
    block = input.fill(Buffer.allocUnsafe(BLOCK));
  }
}

/** Lines of decimal numbers at the start of the data: a count, and then that many pairs. */
function readLeadingMap(input: TarInput): number[] {
  const numbers: number[] = [];
  const isWhole = (): boolean => numbers.length === 1 + 2 * (numbers[0] ?? 0);
  const block = Buffer.allocUnsafe(BLOCK);
  for (let rest = ''; !isWhole(); ) {
    if (rest.length > BLOCK) throw new MalformedTar('a sparse file has a bad map');
    const lines = (rest + input.fill(block).toString('latin1')).split('\n');
    rest = lines.pop() ?? '';
    for (const line of lines) if (!isWhole()) push(numbers, line);
  }
  return numbers.slice(1);
}

/** Undefined unless the records describe a sparse file. Those of format 0.0 are joined as in 0.1 already. */
export function readPaxLayout(
  records: ReadonlyMap<ByteString, ByteString>,
  input: TarInput,
): Layout | undefined {
  const size = records.get('GNU.sparse.realsize') ?? records.get('GNU.sparse.size');
  if (size === undefined) return undefined;
  const major = records.get('GNU.sparse.major') ?? '0';
  if (major === '1') return { size: parseCount(size), map: readLeadingMap(input) };
  if (major !== '0') throw new MalformedTar('a sparse file is in an unknown format');
  return { size: parseCount(size), map: records.get('GNU.sparse.map')?.split(',').map(parseCount) ?? [] };
}

/** The stretches must be in order, within the file, and add up to the bytes that the archive holds. */
export function checkLayout({ size, map }: Layout, storedBytes: number): void {
  let [end, total] = [0, 0];
  for (let index = 0; index < map.length; index += 2) {
    const [start = 0, length = Number.NaN] = map.slice(index, index + 2);
    if (length === 0) continue;
    end = start >= end ? start + length : Number.NaN;
    total += length;
  }
  if (!(end <= size) || total !== storedBytes) throw new MalformedTar('a sparse file has a bad map');
}
