import { codeOf, VarveError } from '../base/errors.js';
import type { Target } from './target.js';

/** Runs a command that locks other branches. It waits for one that a command has, and names a mount that has one. */
export async function withBranches<T>(target: Target, branches: string[], run: () => Promise<T>): Promise<T> {
  try {
    return await run();
  } catch (error) {
    if (codeOf(error) !== 'in-use') throw error;
  }
  const { findWriter, whenFree } = await import('../mount/branch-handle.js');
  const [access, current] = [await target.access(), await target.branch()];
  return whenFree(async () => {
    for (const branch of branches.filter((each) => each !== current)) {
      const writer = await findWriter(access, branch);
      if (writer === undefined) continue;
      writer.client.close();
      const message = `branch ${branch} is in use, mounted at ${writer.info.mountpoint}`;
      throw new VarveError('refused', message, 'unmount that, or switch it to another branch');
    }
    return run();
  });
}
