// A buffered extent may name a stored chunk that no tree holds any more, as after `copy_file_range`.
import Sqlite from 'better-sqlite3';
import { needsRepair } from '../base/database-health.js';
import { codeOf, reasonOf } from '../base/errors.js';
import { decodeChunk, offsetKey } from '../scheme/filesystem/file-tree.js';
import { isStored } from '../scheme/filesystem/span.js';
import type { Hash } from '../store/hash.js';
import { wasWritten } from './commit-records.js';
import { generationPaths, listGenerations } from './generation-files.js';

function chunkRows(path: string): [end: number, chunk: Buffer][] {
  const database = new Sqlite(path, { readonly: true, fileMustExist: true, timeout: 60_000 });
  try {
    if (database.pragma('user_version', { simple: true }) === 0) return [];
    // Overwritten rows count too, since recovery may stop at a commit where they were alive.
    const query = 'SELECT end, chunk FROM extents WHERE chunk IS NOT NULL';
    return database.prepare<[], [number, Buffer]>(query).raw().all();
  } finally {
    database.close();
  }
}

/** The chunks that the generations after `flushed` name, whether or not their owner still runs. */
export function* sharedChunks(directory: string, flushed: number): Generator<Hash> {
  for (const number of listGenerations(directory).filter((candidate) => candidate > flushed)) {
    const { database } = generationPaths(directory, number);
    try {
      for (const [end, chunk] of chunkRows(database)) {
        const { source } = decodeChunk([offsetKey(end), chunk]);
        if (isStored(source)) yield source.hash;
      }
    } catch (error) {
      if (!wasWritten(database)) continue;
      if (!/^(damaged|SQLITE_(CORRUPT|NOTADB|ERROR))/.test(codeOf(error) ?? '')) throw error;
      throw needsRepair(`cannot tell what the write buffer in ${directory} needs: ${reasonOf(error)}`, error);
    }
  }
}
