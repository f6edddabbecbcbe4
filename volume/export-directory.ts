import {
  chmodSync,
  closeSync,
  constants,
  ftruncateSync,
  lchownSync,
  linkSync,
  lstatSync,
  mkdirSync,
  openSync,
  symlinkSync,
  unlinkSync,
} from 'node:fs';
import { type ByteString, toBuffer, toText } from '../base/bytes.js';
import { codeOf, present, reasonOf } from '../base/errors.js';
import { writeFully } from '../base/files.js';
import { makeNode, writeTimes, writeXattr } from '../base/linux.js';
import {
  type Inode,
  type InodeId,
  isDirectory,
  isFile,
  isSymlink,
  splitTime,
  typeOf,
} from '../scheme/filesystem/inode.js';
import type { Tree, TreePath } from '../scheme/filesystem/tree.js';
import type { Visit } from '../scheme/filesystem/walk.js';
import { LongPaths } from './long-paths.js';
import { ACCESS_ACL, DEFAULT_ACL } from './posix/acl.js';
import { SETGID, SETUID } from './posix/metadata.js';
import { bytesOf, type ExportOptions, exportedEntries, hasHoles } from './tree-export.js';
import { withOwner } from './with-owner.js';

const OWNER_ALL = 0o700;
/** Every later entry would fail the same way. */
const FATAL = /^(ENOSPC|EDQUOT|EROFS)$/;

/**
 * Every name is one valid component, made anew inside a directory that this export has just made and that only its
 * user can enter. So nothing is overwritten, and no symlink is ever followed.
 */
class DirectoryExport {
  readonly #tree: Tree;
  readonly #options: ExportOptions;
  readonly #longPaths = new LongPaths();
  readonly #isRoot = process.geteuid?.() === 0;
  /** Where each directory above the current entry is on the host. */
  readonly #above: ByteString[] = [];
  readonly #firstNames = new Map<InodeId, ByteString>();
  /** Directories that shut out their owner, who may still need to link to a file in them. */
  readonly #shut: [location: ByteString, visit: Visit][] = [];

  constructor(tree: Tree, options: ExportOptions) {
    this.#tree = tree;
    this.#options = options;
  }

  run(destination: ByteString): void {
    const { paths, onProblem, onProgress } = this.#options;
    // What the destination inherited must not pass on to all that is made in it.
    for (const name of [DEFAULT_ACL, ACCESS_ACL])
      this.#attempt('', () => writeXattr(destination, name, undefined));
    this.#attempt('', () => chmodSync(toBuffer(destination), OWNER_ALL));
    this.#above.push(destination);
    let wasMade = true;
    try {
      for (const visit of exportedEntries(this.#tree, paths, { enters: () => wasMade, onError: onProblem })) {
        if (visit.isLeaving) this.#leave(visit);
        else if (visit.path !== '') {
          wasMade = this.#attempt(visit.path, () => this.#make(visit));
          if (wasMade) onProgress?.(0, 1);
        }
      }
      for (const [location, visit] of this.#shut) this.#setAttributes(location, visit);
    } finally {
      this.#longPaths.close();
    }
  }

  #leave(visit: Visit): void {
    const location = present(this.#above.pop());
    const waits = visit.path === '' || (visit.inode.mode & OWNER_ALL) !== OWNER_ALL;
    if (waits) this.#shut.push([location, visit]);
    else this.#setAttributes(location, visit);
  }

  #make(visit: Visit): void {
    const { path, inode } = visit;
    const location = `${present(this.#above.at(-1))}/${path.slice(path.lastIndexOf('/') + 1)}`;
    const first = this.#firstNames.get(inode.id);
    if (isDirectory(inode)) {
      mkdirSync(toBuffer(location), OWNER_ALL);
      this.#above.push(this.#longPaths.shorten(location));
    } else if (first !== undefined) {
      linkSync(toBuffer(first), toBuffer(location));
    } else {
      if (isFile(inode)) this.#writeFile(toBuffer(location), inode);
      else if (isSymlink(inode)) symlinkSync(toBuffer(inode.target), toBuffer(location));
      else makeNode(location, typeOf(inode.mode) | 0o600, inode.rdev);
      if (inode.nlink > 1) this.#firstNames.set(inode.id, location);
      this.#setAttributes(location, visit);
    }
  }

  /** A file that cannot be written whole is not left behind. */
  #writeFile(location: Buffer, file: Inode): void {
    const fd = openSync(location, constants.O_WRONLY | constants.O_CREAT | constants.O_EXCL, 0o600);
    try {
      for (const span of this.#tree.spans(file)) {
        const bytes = bytesOf(this.#tree, span);
        if (bytes === undefined) continue;
        writeFully(fd, bytes, span.start);
        this.#options.onProgress?.(bytes.length, 0);
      }
      if (hasHoles(file)) ftruncateSync(fd, file.size);
    } catch (error) {
      unlinkSync(location);
      throw error;
    } finally {
      closeSync(fd);
    }
  }

  /** The owner comes first, since changing it clears set-id bits and capabilities. */
  #setAttributes(location: ByteString, { path, inode }: Visit): void {
    const host = toBuffer(location);
    if (this.#isRoot) this.#attempt(path, () => lchownSync(host, inode.uid, inode.gid), 'its owner');
    // An ACL may take away the permission to set the others.
    const isAcl = (name: ByteString): number => Number(name === ACCESS_ACL);
    for (const [name, value] of [...inode.xattrs].sort(([a], [b]) => isAcl(a) - isAcl(b))) {
      this.#attempt(path, () => writeXattr(location, name, value), `its attribute ${toText(name)}`);
    }
    this.#attempt(
      path,
      () => writeTimes(location, splitTime(inode.atime), splitTime(inode.mtime)),
      'its times',
    );
    if (!isSymlink(inode))
      this.#attempt(path, () => chmodSync(host, safePermissions(host, inode)), 'its mode');
  }

  /** Returns whether the step succeeded. `part` names what it sets. */
  #attempt(path: TreePath, step: () => void, part?: string): boolean {
    try {
      step();
      return true;
    } catch (error) {
      if (part === undefined && FATAL.test(codeOf(error) ?? '')) throw error;
      this.#options.onProblem(path, part ? new Error(`cannot set ${part}: ${reasonOf(error)}`) : error);
      return false;
    }
  }
}

function safePermissions(host: Buffer, inode: Inode): number {
  const { uid, gid } = inode.mode & (SETUID | SETGID) ? lstatSync(host) : inode;
  return withOwner(inode, uid, gid).mode & 0o7777;
}

/** Writes a tree into an empty directory, named with no symlink at its end. Owners are set only by root. */
export function exportDirectory(tree: Tree, destination: ByteString, options: ExportOptions): void {
  new DirectoryExport(tree, options).run(destination);
}
