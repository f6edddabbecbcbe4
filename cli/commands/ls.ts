import { constants } from 'node:fs';
import { decodeName } from '../../base/names.js';
import { resolveRevision } from '../../dag/revision.js';
import { type Inode, isDirectory, isSymlink, splitTime, typeOf } from '../../scheme/filesystem/inode.js';
import type { Tree } from '../../scheme/filesystem/tree.js';
import { type Visit, walkTree } from '../../scheme/filesystem/walk.js';
import { defineCommand } from '../command.js';
import { formatTime, quoteName } from '../text.js';
import { findInVersion } from '../version-path.js';

const TYPES = new Map<number, [letter: string, name: string]>([
  [constants.S_IFREG, ['-', 'file']],
  [constants.S_IFDIR, ['d', 'directory']],
  [constants.S_IFLNK, ['l', 'symlink']],
  [constants.S_IFIFO, ['p', 'fifo']],
  [constants.S_IFSOCK, ['s', 'socket']],
  [constants.S_IFCHR, ['c', 'character-device']],
  [constants.S_IFBLK, ['b', 'block-device']],
]);
/** A file's time may lie beyond the years of four digits. */
const YEARS = { from: -62_135_000_000n, until: 253_402_000_000n };

const typeNames = ({ mode }: Inode): [string, string] => TYPES.get(typeOf(mode)) ?? ['?', 'unknown'];

function permissionLetters(mode: number): string {
  const letters = [...'rwxrwxrwx'].map((letter, index) => (mode & (0o400 >> index) ? letter : '-'));
  for (const [index, letter] of [...'sst'].entries()) {
    const at = 3 * index + 2;
    if (mode & (0o4000 >> index)) letters[at] = letters[at] === 'x' ? letter : letter.toUpperCase();
  }
  return letters.join('');
}

function longLine(inode: Inode, name: string): string {
  const [seconds] = splitTime(inode.mtime);
  const time =
    seconds > YEARS.from && seconds < YEARS.until ? formatTime(1000 * Number(seconds)) : `@${seconds}`;
  const numbers = `${String(inode.nlink).padStart(3)} ${`${inode.uid}:${inode.gid}`.padEnd(11)} ${String(inode.size).padStart(11)}`;
  const target = isSymlink(inode) ? ` -> ${quoteName(inode.target)}` : '';
  return `${typeNames(inode)[0]}${permissionLetters(inode.mode)} ${numbers} ${time} ${name}${target}`;
}

function* listed(tree: Tree, top: Visit, isRecursive: boolean): Generator<Visit> {
  for (const visit of walkTree(tree, top, { enters: (each) => isRecursive || each === top })) {
    if (!visit.isLeaving && (visit !== top || !isDirectory(top.inode))) yield visit;
  }
}

export default defineCommand({
  summary: "List a version's directory",
  operands: 'REV [PATH]',
  options: {
    long: { alias: 'l', type: 'boolean', describe: 'Show modes, links, owners, sizes and times' },
    recursive: { alias: 'R', type: 'boolean', describe: 'List all that is under it' },
  },
  examples: [
    ['varve ls main~2 src', 'List src as it was two snapshots ago'],
    ['varve ls -lR v1', 'List every file of a tagged version'],
  ],

  async run({ flags, operands: [revision = '', typed = '.'] }, { output, target: findTarget }) {
    const target = await findTarget();
    const tree = (await target.repository()).versionTree(resolveRevision(await target.revisions(), revision));
    const path = target.treePath(typed);
    const top = { path, inode: findInVersion(tree, revision, path, /\/$|^\.$/.test(typed)) };
    const visits = listed(tree, top, flags.recursive === true);
    return output.report({
      paged: true,
      *json() {
        for (const { path: each, inode } of visits) {
          const { size, uid, gid, nlink: links } = inode;
          const names = { path: decodeName(each), name: decodeName(each.slice(each.lastIndexOf('/') + 1)) };
          const times = { mtime: Number(inode.mtime / 1_000_000n), mtimeNs: String(inode.mtime) };
          const target = isSymlink(inode) ? decodeName(inode.target) : undefined;
          yield {
            ...names,
            type: typeNames(inode)[1],
            mode: inode.mode & 0o7777,
            size,
            uid,
            gid,
            links,
            ...times,
            target,
          };
        }
      },
      *text() {
        for (const visit of visits) {
          const name =
            visit === top
              ? target.shownPath(path)
              : quoteName(visit.path.slice(path === '' ? 0 : path.length + 1));
          yield flags.long ? longLine(visit.inode, name) : name;
        }
      },
    });
  },
});
