// Requests that find, make and remove names.
import { constants } from 'node:fs';
import { PosixError } from '../../base/posix-error.js';
import type { RenameMode } from '../../volume/posix/names.js';
import type { NewInode } from '../../volume/posix/new-inode.js';
import type { Found } from '../view.js';
import { type Call, type Handler, replyEntry, writableId } from './handler.js';
import { OP, OPEN_KEEP_CACHE } from './protocol.js';
import type { Reply } from './reply.js';

/** By the value of `renameat2`'s flags. */
const RENAME_MODES: RenameMode[] = ['replace', 'no-replace', 'exchange'];

function wanted({ request }: Call, mode: number, umask: number): NewInode {
  return { mode, umask, uid: request.uid, gid: request.gid };
}

/** There are no file handles, so every file gets zero. */
const replyOpened = (call: Call, found: Found): Reply =>
  replyEntry(call, found).uint64(0).uint32(OPEN_KEEP_CACHE).uint32(0);

function remove(call: Call, wantsDirectory: boolean): Reply {
  const { filesystem, cookies } = call.connection;
  const name = call.request.name(0);
  filesystem.names.remove(writableId(call), name, wantsDirectory);
  cookies.remember(name);
  return call.reply;
}

function rename(call: Call, namesAt: number, flags: number): Reply {
  const { connection, request } = call;
  const { filesystem, nodes, cookies } = connection;
  const mode = RENAME_MODES[flags];
  if (mode === undefined) throw new PosixError('EINVAL');
  const oldName = request.name(namesAt);
  const newName = request.name(namesAt + oldName.length + 1);
  const destination = filesystem.writable(nodes.place(request.uint64(0)));
  filesystem.names.rename(writableId(call), oldName, destination, newName, mode);
  cookies.remember(oldName);
  return call.reply;
}

export const NAME_HANDLERS: Record<number, Handler> = {
  [OP.LOOKUP](call) {
    const { connection, request, reply, place } = call;
    const found = connection.filesystem.lookup(place, request.name(0));
    return found === undefined ? reply.noEntry(place.view.isCacheable) : replyEntry(call, found);
  },

  [OP.CREATE](call) {
    const { connection, request, place } = call;
    const [name, isExclusive] = [request.name(16), request.uint32(0) & constants.O_EXCL];
    // A restore has just brought the name back. On ESTALE the kernel looks it up again, and opens it.
    if (!isExclusive && connection.cache.isChanging && connection.filesystem.lookup(place, name)) {
      throw new PosixError('ESTALE');
    }
    const file = wanted(call, request.uint32(4), request.uint32(8));
    return replyOpened(call, connection.filesystem.create(place, name, file));
  },

  [OP.TMPFILE](call) {
    const { live, names } = call.connection.filesystem;
    const file = wanted(call, call.request.uint32(4), call.request.uint32(8));
    return replyOpened(call, { view: live, attributes: names.createUnnamed(writableId(call), file) });
  },

  [OP.MKNOD](call) {
    const { connection, request, place } = call;
    const special = { ...wanted(call, request.uint32(0), request.uint32(8)), rdev: request.uint32(4) };
    return replyEntry(call, connection.filesystem.create(place, request.name(16), special));
  },

  [OP.MKDIR](call) {
    const { connection, request, place } = call;
    const directory = wanted(call, constants.S_IFDIR | request.uint32(0), request.uint32(4));
    const made = connection.filesystem.makeDirectory(place, request.name(8), directory);
    if (!(made instanceof Promise)) return replyEntry(call, made);
    return made.then((found) => () => replyEntry(call, found));
  },

  [OP.SYMLINK](call) {
    const { connection, request, place } = call;
    const name = request.name(0);
    const link = { ...wanted(call, constants.S_IFLNK | 0o777, 0), target: request.name(name.length + 1) };
    return replyEntry(call, connection.filesystem.create(place, name, link));
  },

  [OP.LINK](call) {
    const { live, names } = call.connection.filesystem;
    const directory = writableId(call);
    const original = call.connection.nodes.place(call.request.uint64(0));
    if (original.view !== live) throw new PosixError('EXDEV');
    return replyEntry(call, {
      view: live,
      attributes: names.link(original.id, directory, call.request.name(8)),
    });
  },

  [OP.UNLINK]: (call) => remove(call, false),
  [OP.RMDIR]: (call) => remove(call, true),
  [OP.RENAME]: (call) => rename(call, 8, 0),
  [OP.RENAME2]: (call) => rename(call, 16, call.request.uint32(8)),
};
