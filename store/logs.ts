// The write-ahead logs of a store's databases.
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { isDamage } from '../base/database-health.js';
import { codeOf } from '../base/errors.js';
import { syncPath } from '../base/files.js';

/** Emptying a log keeps writers out while it waits for readers, so it gives up soon. */
const PATIENCE_MILLISECONDS = 20;

/**
 * A process that was killed between writing a commit and syncing it leaves refs that a power cut would take back.
 * Nothing may be built on those, or dropped because of them, until they are durable.
 */
export function syncLogs(store: string): void {
  const logs = ['index.db-wal', 'refs.db-wal'].map((name) => join(store, name));
  for (const log of logs) if (existsSync(log)) syncPath(log);
}

/** Gives the logs' space back, which a mounted store would otherwise keep. One that is busy stays as it is. */
export function emptyLogs(store: string): void {
  for (const log of readdirSync(store).filter((name) => name.endsWith('.db-wal'))) {
    const path = join(store, log.slice(0, -'-wal'.length));
    if (!existsSync(path)) continue;
    const database = new Sqlite(path, { fileMustExist: true, timeout: PATIENCE_MILLISECONDS });
    try {
      for (const mode of ['PASSIVE', 'TRUNCATE']) database.pragma(`wal_checkpoint(${mode})`);
    } catch (error) {
      // Damage is for `check` to report, and no reason to fail a collection that is done.
      if (!isDamage(error) && !/^SQLITE_(BUSY|FULL)/.test(codeOf(error) ?? '')) throw error;
    } finally {
      database.close();
    }
  }
}
