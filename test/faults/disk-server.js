// A disk that records. This process mounts one file over FUSE, for a loop device to lie on, and serves it from
// memory. Each write and each cache flush goes to DISK.log before it is answered, as an offset, a length and the
// bytes; a flush has length 0. While DISK.broken exists, writes and flushes fail, and while DISK.unreadable does, reads.
import fs from 'node:fs';
import { constants } from 'node:os';
import { mount } from '#varve/base/linux.js';
import { MAJOR, MAX_WRITE, MESSAGE_BYTES, MINOR, OP } from '#varve/mount/kernel/protocol.js';
import { Reply } from '#varve/mount/kernel/reply.js';
import { Request } from '#varve/mount/kernel/request.js';

const { EIO, ENOSYS } = constants.errno;
const BIG_WRITES = 1 << 5;
const REGULAR_FILE = 0o100600;

const disk = process.argv[2];
const image = fs.readFileSync(disk);
const log = fs.openSync(`${disk}.log`, 'w');

function record(offset, bytes) {
  if (fs.existsSync(`${disk}.broken`)) return false;
  fs.writevSync(log, [Uint32Array.of(offset, bytes.length), bytes]);
  bytes.copy(image, offset);
  return true;
}

const HANDLERS = {
  [OP.INIT]: (_, reply) =>
    reply.uint32(MAJOR).uint32(MINOR).uint32(0).uint32(BIG_WRITES).uint32(0).uint32(MAX_WRITE).zeros(40),
  [OP.GETATTR]: (_, reply) =>
    reply
      .uint64(3600)
      .zeros(8)
      .uint64(1)
      .uint64(image.length)
      .zeros(44)
      .uint32(REGULAR_FILE)
      .uint32(1)
      .zeros(20),
  [OP.READ]: (request, reply) =>
    fs.existsSync(`${disk}.unreadable`)
      ? EIO
      : reply.filled(request.uint32(16), (target) => image.copy(target, 0, request.uint64(8))),
  [OP.WRITE]: (request, reply) =>
    record(request.uint64(8), request.bytes(40, request.uint32(16)))
      ? reply.uint32(request.uint32(16)).uint32(0)
      : EIO,
  [OP.FSYNC]: (_, reply) => (record(0, Buffer.alloc(0)) ? reply : EIO),
};

const device = fs.openSync('/dev/fuse', 'r+');
mount('disk', disk, 'fuse', 0, `fd=${device},rootmode=100000,user_id=0,group_id=0`);
process.stdout.write('mounted\n');
const [request, reply] = [new Request(Buffer.allocUnsafeSlow(MESSAGE_BYTES)), new Reply()];
try {
  for (;;) {
    fs.readSync(device, request.buffer);
    const outcome = HANDLERS[request.opcode]?.(request, reply) ?? ENOSYS;
    const length = reply.finish(request.unique, typeof outcome === 'number' ? -outcome : 0);
    fs.writeSync(device, reply.buffer, 0, length);
  }
} catch (error) {
  if (error.code !== 'ENODEV' && error.code !== 'ECONNABORTED') throw error;
}
