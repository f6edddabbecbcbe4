import { isDamage } from '../base/database-health.js';
import { toVarveError } from '../base/errors.js';
import { namesUnder } from '../dag/named-refs.js';
import { REF } from '../dag/ref-names.js';
import { hasBufferedChanges } from './claimed-branch.js';
import type { Repository } from './repository.js';
import { Workspace } from './workspace.js';

/** These only leave a collection less to free. It reports by itself any damage that matters to it. */
const HARMLESS = ['in-use', 'no-space', 'not-found', 'unavailable'];

/** Ends each branch that a crash left open as an unmount would: flushed, and with no unlinked file held. */
export async function closeAbandonedBranches(repository: Repository): Promise<void> {
  const { refs } = repository;
  for (const branch of [...namesUnder(refs, REF.work)]) {
    if (refs.get(REF.orphans + branch) === undefined && !hasBufferedChanges(repository, branch)) continue;
    try {
      await (await Workspace.open(repository, { branch })).close();
    } catch (error) {
      if (!isDamage(error) && !HARMLESS.includes(toVarveError(error).code)) throw error;
    }
  }
}
