// Requests about the mount as a whole.
import { VarveError } from '../../base/errors.js';
import { MAX_NAME_BYTES } from '../../scheme/filesystem/inode.js';
import { BLOCK_BYTES } from '../filesystem.js';
import type { Handler } from './handler.js';
import { INIT_FLAG, MAJOR, MAX_WRITE, MINOR, OLDEST_MINOR, OP, PAGE_BYTES } from './protocol.js';

// Not ATOMIC_O_TRUNC: no OPEN reaches us, so the truncation would be lost. Not the writeback cache: it lets
// the kernel's idea of size and time override ours, which breaks a restore.
const WANTED_FLAGS = Object.values(INIT_FLAG).reduce((all, flag) => all | flag);
// Reads that wait for a remote hold their places, and at this limit all others would queue behind them. It is the
// most that the field holds. For a user without privileges the kernel lowers it to `fuse.max_user_bgreq`.
const MAX_BACKGROUND = 0xffff;
const CONGESTION_THRESHOLD = 48;
const TIME_GRANULARITY = 1;

export const MOUNT_HANDLERS: Record<number, Handler> = {
  [OP.INIT]({ connection, request, reply }) {
    const [major, minor, readAhead] = [request.uint32(0), request.uint32(4), request.uint32(8)];
    if (major !== MAJOR || minor < OLDEST_MINOR) {
      const message = `this kernel speaks FUSE ${major}.${minor}, and Varve needs ${MAJOR}.${OLDEST_MINOR}`;
      throw new VarveError('refused', message, 'use Linux 5.2 or later');
    }
    connection.flags = request.uint32(12) & WANTED_FLAGS;
    reply.uint32(MAJOR).uint32(Math.min(minor, MINOR)).uint32(readAhead).uint32(connection.flags);
    reply.uint32(MAX_BACKGROUND | (CONGESTION_THRESHOLD << 16));
    reply.uint32(MAX_WRITE).uint32(TIME_GRANULARITY);
    return reply.uint32(MAX_WRITE / PAGE_BYTES).zeros(32);
  },

  [OP.STATFS]({ connection, reply }) {
    const { blocks, freeBlocks, files, freeFiles } = connection.filesystem.capacity();
    reply.uint64(blocks).uint64(freeBlocks).uint64(freeBlocks).uint64(files).uint64(freeFiles);
    return reply.uint32(BLOCK_BYTES).uint32(MAX_NAME_BYTES).uint32(BLOCK_BYTES).zeros(28);
  },

  [OP.DESTROY]: ({ reply }) => reply,
};
