// Requests that read and write a file's bytes.
import { constants } from 'node:fs';
import { PosixError } from '../../base/posix-error.js';
import { readFile, seekFile } from '../../volume/posix/reading.js';
import { unprivilegedCaller } from './caller.js';
import { type Call, type Handler, writableId } from './handler.js';
import { OP, WRITE_FLAG } from './protocol.js';
import type { Reply } from './reply.js';

const FALLOCATE = { KEEP_SIZE: 0x01, PUNCH_HOLE: 0x02, ZERO_RANGE: 0x10 };
const SEEK_DATA = 3;

const sync: Handler = ({ connection }) => connection.filesystem.sync().then(() => (reply) => reply);

/** Writes back the dirty pages of a mapping, which never makes a file longer. */
function writeFromCache(call: Call, offset: number, bytes: Buffer): void {
  const { connection, request, place } = call;
  const { filesystem, cache } = connection;
  // No open reaches us, so a past file can be mapped for writing. The kernel must not go on showing the change.
  if (place.view !== filesystem.live) cache.dropLater(request.node);
  const id = writableId(call);
  const room = place.view.attributes(id).size - offset;
  if (room > 0) filesystem.data.write(id, offset, bytes.subarray(0, room));
}

function write(call: Call): Reply {
  const { connection, request, reply, place } = call;
  const [offset, length, flags] = [request.uint64(8), request.uint32(16), request.uint32(20)];
  const bytes = request.bytes(40, length);
  if (flags & WRITE_FLAG.FROM_CACHE) {
    writeFromCache(call, offset, bytes);
    return reply.uint32(length).uint32(0);
  }
  const { filesystem, cache } = connection;
  const id = writableId(call);
  const isAppend = request.uint32(32) & constants.O_APPEND;
  const at = isAppend ? cache.appendOffset(request.node, offset, place.view.attributes(id).size) : offset;
  const caller = flags & WRITE_FLAG.KILL_SUIDGID ? unprivilegedCaller(request) : undefined;
  return reply.uint32(filesystem.data.write(id, at, bytes, caller)).uint32(0);
}

export const DATA_HANDLERS: Record<number, Handler> = {
  [OP.READ](call) {
    const { connection, request, reply, place } = call;
    const [view, offset, length] = [place.view.content, request.uint64(8), request.uint32(16)];
    call.afterwards = () => {
      if (offset === 0) connection.lookAhead.after(view, place.id);
      connection.longReads.after(view, place.id, offset, offset + length);
    };
    return reply.filled(length, (target) => readFile(view, place.id, offset, target));
  },

  [OP.WRITE]: write,

  [OP.LSEEK]({ request, reply, place }) {
    const what = request.uint32(16) === SEEK_DATA ? 'data' : 'hole';
    return reply.uint64(seekFile(place.view.content, place.id, request.uint64(8), what));
  },

  [OP.FALLOCATE](call) {
    const { connection, request, reply } = call;
    const mode = request.uint32(24);
    const zeroing = FALLOCATE.PUNCH_HOLE | FALLOCATE.ZERO_RANGE;
    if (mode & ~(zeroing | FALLOCATE.KEEP_SIZE)) throw new PosixError('EOPNOTSUPP');
    const options = { zero: (mode & zeroing) !== 0, keepSize: (mode & FALLOCATE.KEEP_SIZE) !== 0 };
    connection.filesystem.data.allocate(writableId(call), request.uint64(8), request.uint64(16), options);
    return reply;
  },

  [OP.COPY_FILE_RANGE]({ connection, request, reply, place }) {
    const { filesystem, nodes } = connection;
    const from = {
      view: place.view.content,
      id: place.id,
      offset: request.uint64(8),
      length: request.uint64(40),
    };
    const target = filesystem.writable(nodes.place(request.uint64(16)));
    return reply.uint32(filesystem.data.copy(from, target, request.uint64(32))).uint32(0);
  },

  [OP.FSYNC]: sync,
  [OP.FSYNCDIR]: sync,
  [OP.RELEASE]: ({ reply }) => reply,
};
