import { constants } from 'node:fs';
import type { ByteString } from '../base/bytes.js';
import { now } from '../base/clock.js';
import { present } from '../base/errors.js';
import { PosixError } from '../base/posix-error.js';
import {
  type Attributes,
  blankInode,
  type InodeId,
  isDirectory,
  isValidName,
  MAX_FILE_BYTES,
  MAX_TARGET_BYTES,
  ROOT_ID,
  typeOf,
  type Xattrs,
} from '../scheme/filesystem/inode.js';
import type { TreeEditor } from '../scheme/filesystem/tree-editor.js';
import { ACCESS_ACL, aclForMode, aclPermissions, DEFAULT_ACL } from './posix/acl.js';
import { HARD_LINK, joinDevice, TYPE_FLAGS } from './tar/header.js';
import { TarInput } from './tar/input.js';
import { type TarMember, TarReader } from './tar/reader.js';
import { xattrsOfRecords } from './tar/xattrs.js';
import { type Imported, type ImportOptions, TreeImport, UnfitEntry } from './tree-import.js';

const { S_IFDIR, S_IFLNK, S_IFREG } = constants;
const MAX_TIME = 2n ** 63n * 1_000_000_000n;

/** A leading slash is dropped, as tar does. */
function namesOf(path: ByteString): ByteString[] {
  const names = path.split('/').filter((name) => name !== '' && name !== '.');
  if (names.includes('..')) throw new UnfitEntry('".." would lead outside the tree');
  if (!names.every(isValidName)) throw new UnfitEntry('a name in it is too long, or holds a zero byte');
  return names;
}

/** As the kernel would hold them: an access ACL agrees with the mode, and is absent if it says no more. */
function checkedXattrs(given: Xattrs, mode: number): Xattrs {
  const xattrs = new Map(given);
  for (const [name, value] of given) {
    if (!/^[^\0]{1,255}$/.test(name) || value.length > 65_536)
      throw new UnfitEntry('an extended attribute is malformed');
    try {
      if (name === DEFAULT_ACL) aclPermissions(value);
      const held = name === ACCESS_ACL ? aclForMode(value, mode) : value;
      if (held === undefined) xattrs.delete(name);
      else xattrs.set(name, held);
    } catch (error) {
      throw error instanceof PosixError ? new UnfitEntry('its ACL is malformed') : error;
    }
  }
  return xattrs;
}

function attributesOf({
  flag,
  permissions,
  uid,
  gid,
  mtime,
  atime = mtime,
  ...member
}: TarMember): Attributes {
  const type = TYPE_FLAGS.get(flag);
  if (type === undefined) throw new UnfitEntry(`its type "${flag}" is unknown`);
  const target = type === S_IFLNK ? member.link : '';
  if (type === S_IFLNK && (!/^[^\0]+$/.test(target) || target.length > MAX_TARGET_BYTES)) {
    throw new UnfitEntry('its target is empty, too long, or holds a zero byte');
  }
  const size = type === S_IFREG ? member.size : target.length;
  const [major, minor] = member.device;
  const isInRange =
    Math.max(uid, gid) < 2 ** 32 && size <= MAX_FILE_BYTES && major < 2 ** 12 && minor < 2 ** 20;
  if (!isInRange || [mtime, atime].some((time) => time >= MAX_TIME || time < -MAX_TIME)) {
    throw new UnfitEntry('its owner, size, time or device number is out of range');
  }
  const mode = type | (type === S_IFLNK ? 0o777 : permissions);
  const xattrs = checkedXattrs(xattrsOfRecords(member.records), mode);
  return {
    ...blankInode(0, mode, now()),
    uid,
    gid,
    size,
    rdev: joinDevice(major, minor),
    atime,
    mtime,
    target,
    xattrs,
  };
}

/** Paths are only ever looked up in the new tree, and no symlink is followed, so no member can reach the host. */
class TarImport {
  readonly #editor: TreeEditor;
  readonly #tree: TreeImport;
  /** The directories above the last member, which the next one mostly shares. */
  readonly #above: [name: ByteString, directory: Imported][] = [];

  constructor(editor: TreeEditor, options: ImportOptions) {
    this.#editor = editor;
    this.#tree = new TreeImport(editor, options);
    this.#tree.update(this.#tree.root, unlistedDirectory(this.#tree.root.old));
  }

  /** A later member replaces an earlier one of the same name. */
  add(member: TarMember): void {
    const names = namesOf(member.path);
    const name = names.pop();
    if (name === undefined) {
      if (TYPE_FLAGS.get(member.flag) !== S_IFDIR) throw new UnfitEntry('it has no name');
      this.#tree.update(this.#tree.root, attributesOf(member));
    } else if (member.flag === HARD_LINK) {
      const id = this.#linked(member.link);
      this.#tree.link(this.#directory(names), name, id);
    } else {
      const attributes = attributesOf(member);
      const parent = this.#directory(names);
      const { id, mode } = this.#editor.lookup(parent.id, name) ?? { id: 0, mode: 0 };
      const isSame =
        mode === typeOf(attributes.mode) && (mode === S_IFDIR || this.#editor.inode(id)?.nlink === 1);
      if (isSame) this.#tree.update({ id, old: this.#tree.oldChild(parent, name) }, attributes, member.data);
      else this.#tree.add(parent, name, attributes, member.data);
    }
  }

  #linked(path: ByteString): InodeId {
    let entry = { id: ROOT_ID, mode: S_IFDIR };
    for (const name of namesOf(path)) {
      const next = isDirectory(entry) ? this.#editor.lookup(entry.id, name) : undefined;
      if (next === undefined)
        throw new UnfitEntry('it is a hard link to a file that the archive has not held');
      entry = next;
    }
    if (isDirectory(entry)) throw new UnfitEntry('it is a hard link to a directory');
    return entry.id;
  }

  /** Makes those that are missing. */
  #directory(names: ByteString[]): Imported {
    const above = this.#above;
    let depth = 0;
    while (depth < names.length && above[depth]?.[0] === names[depth]) depth++;
    above.length = depth;
    let parent = above.at(-1)?.[1] ?? this.#tree.root;
    for (const name of names.slice(depth)) {
      const [entry, old] = [this.#editor.lookup(parent.id, name), this.#tree.oldChild(parent, name)];
      if (entry !== undefined && !isDirectory(entry))
        throw new UnfitEntry('its path leads through a symlink or a file');
      parent = entry ? { id: entry.id, old } : this.#tree.add(parent, name, unlistedDirectory(old));
      above.push([name, parent]);
    }
    return parent;
  }
}

/** For a directory that the archive only implies. */
function unlistedDirectory(old: Attributes | undefined): Attributes {
  if (old !== undefined && isDirectory(old)) return old;
  return {
    ...blankInode(0, S_IFDIR | 0o755, now()),
    uid: present(process.getuid?.()),
    gid: present(process.getgid?.()),
  };
}

/** Streams a tar file, plain or gzip, into an empty tree. Throws `MalformedTar` unless it is whole. */
export function importTar(editor: TreeEditor, fd: number, options: ImportOptions = {}): void {
  const { onProgress, onSkipped } = options;
  const reader = new TarReader(new TarInput(fd, (bytes) => onProgress?.(bytes, 0)));
  const tar = new TarImport(editor, options);
  for (const member of reader.members()) {
    try {
      tar.add(member);
      onProgress?.(0, 1);
    } catch (error) {
      if (!(error instanceof UnfitEntry) || onSkipped === undefined) throw error;
      onSkipped(member.path, error.message);
    }
  }
}
