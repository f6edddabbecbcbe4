// Requests that list, make and remove names.
import { constants } from 'node:fs';
import type { ByteString } from '../../base/bytes.js';
import { PosixError } from '../../base/posix-error.js';
import { DEFAULT_ACL } from '../../volume/posix/acl.js';
import type { NewInode } from '../../volume/posix/new-inode.js';
import type { Found, Place } from '../view.js';
import type { Call, Handler } from './handler.js';
import { placeOf } from './paths.js';

/** The kernel lets in only the user who mounted, and has applied the umask. */
function toMake(call: Call, path: ByteString, mode: number): [Place, ByteString, NewInode] {
  const [directory, name] = call.paths.split(path);
  const { view, id } = directory;
  // A default ACL replaces the umask, and the mode from before the umask is lost.
  if (view === call.filesystem.live && view.attributes(id).xattrs.has(DEFAULT_ACL)) {
    throw new PosixError('EOPNOTSUPP');
  }
  return [directory, name, { mode, uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 }];
}

function remove({ filesystem, paths, cookies, path }: Call, wantsDirectory: boolean): void {
  const [directory, name] = paths.split(path);
  filesystem.names.remove(filesystem.writable(directory), name, wantsDirectory);
  cookies.remember(name);
}

/** Without its directory, libfuse could no longer reach a file that was removed from it and is still open. */
function checkNothingHidden({ paths, filesystem }: Call, found: Found | undefined): void {
  if (found?.view === filesystem.live && paths.hasHidden(found.attributes.id)) {
    throw new PosixError('ENOTEMPTY');
  }
}

function hide(call: Call, hiddenPath: ByteString): void {
  const { filesystem, paths, path } = call;
  const directory = filesystem.writable(paths.split(path)[0]);
  // A restore may have taken the name already.
  const found = paths.find(path);
  if (found !== undefined && !paths.forget(path)) remove(call, false);
  paths.hide(hiddenPath, directory, found?.attributes.id);
  call.handles.moved(path, hiddenPath);
}

function list({ paths, cookies, request, path }: Call): void {
  const found = paths.get(path);
  const { view, attributes } = found;
  const { id, parent, mode } = attributes;
  const cookie = request.offset;
  if (cookie < 1 && !request.replyEntry('.', view.serial, { id, mode }, 1)) return;
  if (cookie < 2 && !request.replyEntry('..', view.serial, { id: parent || id, mode }, 2)) return;
  let hasEntries = cookie < 2;
  try {
    for (const [name, entry] of view.entries(id, cookies.nameAt(placeOf(found), cookie))) {
      if (!request.replyEntry(name, view.serial, entry, cookies.remember(name))) return;
      hasEntries = true;
    }
  } catch (error) {
    // Entries cannot be taken back, so they are sent. The next request meets the error.
    if (!hasEntries) throw error;
  }
}

export const NAME_HANDLERS: Record<string, Handler> = {
  readdir: list,

  create(call) {
    const { filesystem, paths, handles, request, path } = call;
    // A restore has just brought the name back. On ESTALE the kernel looks it up again, and opens it.
    if (!(request.file.flags & constants.O_EXCL) && paths.find(path)) throw new PosixError('ESTALE');
    const file = filesystem.create(...toMake(call, path, request.integer('mode')));
    request.replyHandle(handles.open(file, path, request.file.flags));
  },

  mknod(call) {
    const [directory, name, wanted] = toMake(call, call.path, call.request.integer('mode'));
    call.filesystem.create(directory, name, { ...wanted, rdev: call.request.integer('device') });
  },

  mkdir: (call) =>
    call.filesystem.makeDirectory(
      ...toMake(call, call.path, constants.S_IFDIR | call.request.integer('mode')),
    ),

  symlink(call) {
    const [directory, name, wanted] = toMake(
      call,
      call.request.string('destination'),
      constants.S_IFLNK | 0o777,
    );
    call.filesystem.create(directory, name, { ...wanted, target: call.path });
  },

  link({ filesystem, paths, request, path }) {
    const [directory, name] = paths.split(request.string('destination'));
    const directoryId = filesystem.writable(directory);
    const { view, attributes } = paths.get(path);
    if (view !== filesystem.live) throw new PosixError('EXDEV');
    if (attributes.nlink === 0) throw new PosixError('ENOENT');
    filesystem.names.link(attributes.id, directoryId, name);
  },

  unlink(call) {
    if (!call.paths.forget(call.path)) remove(call, false);
  },

  rmdir(call) {
    checkNothingHidden(call, call.paths.find(call.path));
    remove(call, true);
  },

  rename(call) {
    const { filesystem, libfuse, paths, cookies, request, path } = call;
    const destination = request.string('destination');
    if (paths.isMadeUp(destination, libfuse.hiddenCount)) return hide(call, destination);
    checkNothingHidden(call, paths.find(destination));
    const [[from, oldName], [to, newName]] = [paths.split(path), paths.split(destination)];
    filesystem.names.rename(filesystem.writable(from), oldName, filesystem.writable(to), newName);
    cookies.remember(oldName);
    call.handles.moved(path, destination);
  },
};
