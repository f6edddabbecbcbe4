// Requests about an inode's attributes, extended ones included.
import { constants } from 'node:os';
import type { ByteString } from '../../base/bytes.js';
import { now } from '../../base/clock.js';
import { xattrList } from '../../volume/posix/metadata.js';
import { unprivilegedCaller } from './caller.js';
import { type Call, type Handler, type Outcome, writableId } from './handler.js';
import { INIT_FLAG, OP, SET } from './protocol.js';

const { ENODATA, ENOTTY, ERANGE } = constants.errno;
const ACL_KILL_SGID = 1;

/** A caller that offers no room is asking for the length. */
function replySized({ request, reply }: Call, value: ByteString): Outcome {
  const room = request.uint32(0);
  if (room === 0) return reply.uint32(value.length).uint32(0);
  return value.length > room ? ERANGE : reply.string(value);
}

function setAttributes(call: Call): Outcome {
  const { connection, request, reply, place } = call;
  const valid = request.uint32(0);
  const time = (
    isSet: number,
    isNow: number,
    secondsAt: number,
    nanosecondsAt: number,
  ): bigint | undefined => {
    if (valid & isNow) return now();
    return valid & isSet ? request.time(secondsAt, nanosecondsAt) : undefined;
  };
  // The kernel leaves clearing set-id bits to us. When that is all it wants, it sends no field at all.
  const isEmpty = (valid & (SET.MODE | SET.UID | SET.GID | SET.SIZE | SET.ATIME | SET.MTIME)) === 0;
  const attributes = connection.filesystem.metadata.set(writableId(call), {
    mode: valid & SET.MODE ? request.uint32(68) : undefined,
    uid: valid & SET.UID ? request.uint32(76) : undefined,
    gid: valid & SET.GID ? request.uint32(80) : undefined,
    size: valid & SET.SIZE ? request.uint64(16) : undefined,
    atime: time(SET.ATIME, SET.ATIME_NOW, 32, 56),
    mtime: time(SET.MTIME, SET.MTIME_NOW, 40, 60),
    unprivileged: isEmpty || valid & SET.KILL_SUIDGID ? unprivilegedCaller(request) : undefined,
  });
  return reply.attributes({ view: place.view, attributes });
}

export const ATTRIBUTE_HANDLERS: Record<number, Handler> = {
  [OP.GETATTR]: ({ reply, place: { view, id } }) =>
    reply.attributes({ view, attributes: view.attributes(id) }),
  [OP.SETATTR]: setAttributes,
  [OP.READLINK]: ({ reply, place }) => reply.string(place.view.attributes(place.id).target),
  [OP.IOCTL]: () => ENOTTY,

  [OP.GETXATTR](call) {
    const value = call.place.view.attributes(call.place.id).xattrs.get(call.request.name(8));
    return value === undefined ? ENODATA : replySized(call, value);
  },

  [OP.LISTXATTR]: (call) =>
    replySized(call, xattrList(call.place.view.attributes(call.place.id).xattrs, call.request.uid)),

  [OP.SETXATTR](call) {
    const { connection, request, reply } = call;
    const isExtended = (connection.flags & INIT_FLAG.SETXATTR_EXT) !== 0;
    const nameAt = isExtended ? 16 : 8;
    const name = request.name(nameAt);
    const value = request.bytes(nameAt + name.length + 1, request.uint32(0)).toString('latin1');
    connection.filesystem.metadata.setXattr(writableId(call), name, value, {
      flags: request.uint32(4),
      clearSetgid: isExtended && (request.uint32(8) & ACL_KILL_SGID) !== 0,
    });
    return reply;
  },

  [OP.REMOVEXATTR](call) {
    call.connection.filesystem.metadata.removeXattr(writableId(call), call.request.name(0));
    return call.reply;
  },
};
