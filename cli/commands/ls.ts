import { formatTime } from '../../base/moment.js';
import { decodeName } from '../../base/names.js';
import { resolveRevision } from '../../dag/revision.js';
import { fileType } from '../../library/open/file-type.js';
import { type Inode, isDirectory, isSymlink, splitTime } from '../../scheme/filesystem/inode.js';
import type { Tree } from '../../scheme/filesystem/tree.js';
import { type Visit, walkTree } from '../../scheme/filesystem/walk.js';
import { defineCommand } from '../command.js';
import { afterRevision, explainPath } from '../revisions.js';
import { quoteName } from '../text.js';
import { findInVersion } from '../version-path.js';

const LETTERS = {
  file: '-',
  directory: 'd',
  symlink: 'l',
  fifo: 'p',
  socket: 's',
  'character-device': 'c',
  'block-device': 'b',
};
/** A file's time may lie beyond the years of four digits. */
const YEARS = { from: -62_135_000_000n, until: 253_402_000_000n };

function dateOf({ mtime }: Inode): Date | undefined {
  const [seconds, nanoseconds] = splitTime(mtime);
  if (seconds <= YEARS.from || seconds >= YEARS.until) return undefined;
  return new Date(1000 * Number(seconds) + Math.floor(Number(nanoseconds) / 1e6));
}

function permissionLetters(mode: number): string {
  const letters = [...'rwxrwxrwx'].map((letter, index) => (mode & (0o400 >> index) ? letter : '-'));
  for (const [index, letter] of [...'sst'].entries()) {
    const at = 3 * index + 2;
    if (mode & (0o4000 >> index)) letters[at] = letters[at] === 'x' ? letter : letter.toUpperCase();
  }
  return letters.join('');
}

function longLine(inode: Inode, name: string): string {
  const date = dateOf(inode);
  const time = date === undefined ? `@${splitTime(inode.mtime)[0]}` : formatTime(date.getTime());
  const numbers = `${String(inode.nlink).padStart(3)} ${`${inode.uid}:${inode.gid}`.padEnd(11)} ${String(inode.size).padStart(11)}`;
  const target = isSymlink(inode) ? ` -> ${quoteName(inode.target)}` : '';
  return `${LETTERS[fileType(inode)]}${permissionLetters(inode.mode)} ${numbers} ${time} ${name}${target}`;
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
    const resolve = async () => resolveRevision(await target.revisions(), revision);
    const id = await explainPath(target, [revision], resolve, afterRevision('ls'));
    const tree = (await target.repository()).versionTree(id);
    const path = target.treePath(typed);
    const top = { path, inode: findInVersion(tree, revision, path, /\/$|^\.$/.test(typed)) };
    const visits = listed(tree, top, flags.recursive === true);
    return output.report({
      paged: true,
      *json() {
        for (const { path: each, inode } of visits) {
          const { size, uid, gid, nlink: links } = inode;
          const names = { path: decodeName(each), name: decodeName(each.slice(each.lastIndexOf('/') + 1)) };
          const times = { mtime: dateOf(inode)?.toISOString() ?? null, mtimeNs: String(inode.mtime) };
          const target = isSymlink(inode) ? decodeName(inode.target) : undefined;
          yield {
            ...names,
            type: fileType(inode),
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
