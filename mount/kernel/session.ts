import { VarveError } from '../../base/errors.js';
import { LongReads } from '../../volume/posix/long-reads.js';
import { LookAhead } from '../../volume/posix/look-ahead.js';
import { detach } from '../detach.js';
import type { Driver } from '../driver.js';
import { Writeback } from '../writeback.js';
import { attach } from './attach.js';
import { Bridge } from './bridge.js';
import { Channel } from './channel.js';
import { Cookies } from './cookies.js';
import type { Connection } from './handler.js';
import { KernelCache } from './kernel-cache.js';
import { Nodes } from './nodes.js';

const MAX_QUEUED_WRITES = 4096;

/** The default driver, which speaks the kernel's protocol itself. */
export const mountWithKernel: Driver = async (filesystem, options) => {
  const channel = new Channel(attach(options), (request) => bridge.serve(request));
  const nodes = new Nodes(filesystem.live);
  const cache = new KernelCache(channel, nodes, filesystem.log);
  const connection: Connection = {
    filesystem,
    nodes,
    cache,
    cookies: new Cookies(),
    lookAhead: new LookAhead(),
    longReads: new LongReads(),
    flags: 0,
  };
  const bridge = new Bridge(connection, channel);

  // Mounting queued INIT.
  await channel.idle(1);
  if (connection.flags === 0) {
    channel.close();
    await detach(options.mountpoint, { lazy: true });
    throw new VarveError('refused', "this kernel's FUSE is too old for Varve", 'use Linux 5.2 or later');
  }

  const writeback = new Writeback(options.mountpoint, filesystem.log);
  if (!options.readOnly) writeback.prepare();
  return {
    ended: channel.ended,
    isMounted: () => channel.idle(1).then(() => channel.isOpen),
    holds: (id) => nodes.find(id) !== undefined,
    treeReplaced: (before, after, keep) => cache.treeReplaced(before, after, keep),
    releaseIdle: (roots) => cache.releaseIdle(new Set(roots)),

    async collectWrites() {
      if (channel.isOpen) await writeback.run();
      // A sync may only queue the writes.
      await channel.idle(MAX_QUEUED_WRITES);
    },

    async close() {
      await writeback.close();
      await cache.settled();
      channel.close();
    },
  };
};
