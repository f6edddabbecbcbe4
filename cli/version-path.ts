// Finding a typed path in a version, for the commands that read one with no mount.
import { VarveError } from '../base/errors.js';
import { type Inode, isDirectory, isSymlink, ROOT_ID } from '../scheme/filesystem/inode.js';
import type { Tree, TreePath } from '../scheme/filesystem/tree.js';
import { quoteName } from './text.js';

const MAX_SYMLINKS = 40;

export function missingPath(path: TreePath, revision: string): VarveError {
  const message = `${quoteName(path)} is not in ${revision}`;
  return new VarveError('not-found', message, `run \`varve ls -R ${revision}\` to see what is`);
}

/** Symlinks are followed as long as they stay in the version. The last name's is followed only if asked. */
export function findInVersion(tree: Tree, revision: string, path: TreePath, followsLast: boolean): Inode {
  const refuse = (problem: string): never => {
    const hint = `run \`varve ls -l ${revision}\` on the symlink to see its target`;
    throw new VarveError('not-found', `${quoteName(path)} leads ${problem}`, hint);
  };
  const waiting = path.split('/').reverse();
  let inode = tree.linkedInode(ROOT_ID);
  let followed = 0;
  for (let name = waiting.pop(); name !== undefined; name = waiting.pop()) {
    if (!isDirectory(inode)) throw missingPath(path, revision);
    if (name === '' || name === '.') continue;
    if (name === '..' && inode.id === ROOT_ID) refuse(`out of ${revision} by a symlink`);
    const id = name === '..' ? inode.parent : tree.lookup(inode, name)?.id;
    if (id === undefined && followed > 0) refuse(`by a symlink to something that is not in ${revision}`);
    if (id === undefined) throw missingPath(path, revision);
    const next = tree.linkedInode(id);
    if (!isSymlink(next) || (waiting.length === 0 && !followsLast)) inode = next;
    else if (next.target.startsWith('/')) refuse(`out of ${revision} by a symlink`);
    else if (++followed > MAX_SYMLINKS) refuse('through too many symlinks');
    else waiting.push(...next.target.split('/').reverse());
  }
  return inode;
}
