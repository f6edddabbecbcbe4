import { execFile } from 'node:child_process';
import { type ByteString, fromText, toBuffer } from '../../base/bytes.js';
import { VarveError } from '../../base/errors.js';
import type { InodeId } from '../../scheme/filesystem/inode.js';
import type { Tree } from '../../scheme/filesystem/tree.js';

/** The paths at which both trees have one of these files. `keep` hears of those that `after` lacks. */
export function survivingPaths(
  files: Iterable<InodeId>,
  before: Tree,
  after: Tree,
  keep: (id: InodeId) => void,
): ByteString[] {
  const paths: ByteString[] = [];
  for (const id of files) {
    const old = before.inode(id);
    if (old === undefined) continue;
    if (after.inode(id) === undefined) keep(id);
    else for (const path of before.paths(old)) if (after.resolve(path)?.id === id) paths.push(path);
  }
  return paths;
}

/**
 * Makes the kernel drop the pages of files that programs have open. With libfuse only another `open` does that,
 * and the daemon never touches its own mount. The change stands if it fails, so that is only logged.
 */
export function dropPages(
  mountpoint: string,
  paths: ByteString[],
  log: (error: unknown) => void,
): Promise<void> {
  if (paths.length === 0) return Promise.resolve();
  return new Promise((resolve) => {
    const child = execFile('xargs', ['-0', 'head', '-qc0', '--'], { cwd: '/' }, (error, _, complaint) => {
      const reason = complaint.trim() || error?.message;
      if (error !== null) log(new VarveError('io', `an open file may show old content: ${reason}`));
      resolve();
    });
    child.stdin?.on('error', log);
    child.stdin?.end(toBuffer(paths.map((path) => `${fromText(mountpoint)}/${path}\0`).join('')));
  });
}
