import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../base/errors.js';
import { namesIn } from './collection/disk.js';
import { isPackName } from './pack-format.js';

/** A store on such a disk takes no writes either, so it can do without the mark. */
const UNWRITABLE = ['EROFS', 'EACCES', 'EPERM', 'ENOSPC', 'EDQUOT', 'EIO'];

/**
 * The packs in which a read or a check has met damage, for all processes to see. A writer reads a record of such a
 * pack before it relies on it, which would be too slow for every pack. A needless mark costs only that time.
 */
export class SuspectPacks {
  readonly #folder: string;

  constructor(store: string) {
    this.#folder = join(store, 'suspect');
  }

  has(pack: string): boolean {
    return existsSync(join(this.#folder, pack));
  }

  add(pack: string): void {
    // The name comes from an index that may be the damaged part.
    if (!isPackName(pack) || this.has(pack)) return;
    try {
      mkdirSync(this.#folder, { recursive: true });
      writeFileSync(join(this.#folder, pack), '');
    } catch (error) {
      if (!UNWRITABLE.includes(codeOf(error) ?? '')) throw error;
    }
  }

  keepOnly(isWanted: (pack: string) => boolean): void {
    for (const pack of namesIn(this.#folder)) {
      if (!isWanted(pack)) rmSync(join(this.#folder, pack), { force: true });
    }
  }
}
