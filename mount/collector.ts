// The process behind `AutoCollector`. It gets the store, and reports a failure, over Node's IPC channel.
import { once } from 'node:events';
import { getPriority, setPriority } from 'node:os';
import { toWire, VarveError } from '../base/errors.js';
import { collect, REPACK } from '../dag/collection/collect.js';
import type { StoreAccess } from '../dag/version-store.js';
import { timeToCollection } from '../store/collection/schedule.js';
import { excludeCollection } from '../store/exclude-collection.js';
import { closeAbandonedBranches } from '../volume/abandoned-branches.js';
import { Repository } from '../volume/repository.js';
import { releaseIdleViews } from './all-mounts.js';

/** Not the lowest, since commands wait for it now and then. */
const NICENESS = 10;
const daemon = process.ppid;

function endWithDaemon(): void {
  if (process.ppid !== daemon) process.kill(process.pid, 'SIGKILL');
}

async function collectIfDue(access: StoreAccess): Promise<void> {
  // The collector of another mount may be doing the work.
  (await excludeCollection(access.path)).release();
  if (timeToCollection(access.path) > 0) return;
  const repository = Repository.open(access);
  try {
    await closeAbandonedBranches(repository);
    const { problems } = await collect(repository, {
      repack: REPACK.thrifty,
      releaseIdle: (roots) => releaseIdleViews(access.path, roots),
      onStep: endWithDaemon,
    });
    if (problems[0] !== undefined) throw new VarveError('damaged', `while freeing space: ${problems[0]}`);
  } finally {
    repository.close();
  }
}

setPriority(Math.max(NICENESS, getPriority()));
process.on('disconnect', () => process.exit());
const [access] = await once(process, 'message');
try {
  await collectIfDue(access);
  process.exit();
} catch (error) {
  process.send?.(toWire(error), () => process.exit(1));
}
