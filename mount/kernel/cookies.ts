import type { ByteString } from '../../base/bytes.js';
import { hashKey } from '../../scheme/map/splitter.js';
import type { Place } from '../view.js';

/** Zero starts a listing. The next two follow "." and "..". */
const FIRST_NAME_COOKIE = 3;
const REMEMBERED = 32_768;

const cookieOf = (name: ByteString): number =>
  (hashKey(name, 0x51ed270b) >>> 12) * 2 ** 32 + hashKey(name, 0x2545f491) + FIRST_NAME_COOKIE;

/**
 * Positions in listings. A listing goes in name order and resumes after a name, so entries that come and go
 * never shift it. The kernel carries only a number, so it gets the name's hash, and recent names are kept here.
 */
export class Cookies {
  #recent = new Map<number, ByteString>();
  #older = new Map<number, ByteString>();

  /** Call it for a name that is removed too, since a search could not find that one. */
  remember(name: ByteString): number {
    if (this.#recent.size >= REMEMBERED) [this.#older, this.#recent] = [this.#recent, new Map()];
    const cookie = cookieOf(name);
    this.#recent.set(cookie, name);
    return cookie;
  }

  /** The name to go on after. For a name that is long gone, the start: a repeat does less harm than a gap. */
  nameAt({ view, id }: Place, cookie: number): ByteString {
    if (cookie < FIRST_NAME_COOKIE) return '';
    const known = this.#recent.get(cookie) ?? this.#older.get(cookie);
    if (known !== undefined) return known;
    for (const [name] of view.entries(id, '')) if (cookieOf(name) === cookie) return name;
    return '';
  }
}
