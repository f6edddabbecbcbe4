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
    else for (const path of before.paths(old)) if (after.resolve(path)?.id === id) paths.push(`/${path}`);
  }
  return paths;
}

/**
 * Opens files and closes them, on which the kernel writes back their dirty pages, waits for that, and drops them
 * all. The daemon never touches its own mount, so a child does it. A failure is only logged: it must not stand
 * in the way of the command.
 */
export function reopen(
  mountpoint: string,
  paths: ByteString[],
  log: (error: unknown) => void,
): Promise<void> {
  if (paths.length === 0) return Promise.resolve();
  const options = { cwd: '/', env: { PATH: '/usr/bin:/bin:/run/current-system/sw/bin', LC_ALL: 'C' } };
  return new Promise((resolve) => {
    const child = execFile('xargs', ['-0', 'head', '-qc0', '--'], options, (error, _, complaints) => {
      const reasons = error === null ? [] : (complaints.trim() || error.message).split('\n');
      // A name may go at any moment.
      const reason = reasons.find((line) => !line.endsWith('No such file or directory'));
      if (reason !== undefined)
        log(new VarveError('io', `an open file's cached pages were not renewed: ${reason}`));
      resolve();
    });
    child.stdin?.on('error', log);
    child.stdin?.end(toBuffer(paths.map((path) => `${fromText(mountpoint)}${path}\0`).join('')));
  });
}
