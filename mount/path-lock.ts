import { hash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, VarveError } from '../base/errors.js';

const PATIENCE_MILLISECONDS = 60_000;
const RETRY_MILLISECONDS = 25;

/**
 * Makes this user's mounts and unmounts of one path take turns, and returns a way to end the turn. There may be
 * no file to lock, as the path may be missing or a dead mount. So the lock is an abstract socket's name, which
 * the kernel also frees when its process ends.
 */
export async function lockPath(role: 'mount point' | 'store', path: string): Promise<() => void> {
  const name = `\0varve-${hash('sha256', `${process.getuid?.()} ${role} ${path}`)}`;
  for (const deadline = performance.now() + PATIENCE_MILLISECONDS; ; await sleep(RETRY_MILLISECONDS)) {
    const server = createServer((caller) => caller.destroy()).unref();
    try {
      await once(server.listen(name), 'listening');
      return () => server.close();
    } catch (error) {
      if (codeOf(error) !== 'EADDRINUSE') throw error;
    }
    if (performance.now() > deadline) {
      const message = `another \`varve mount\` or \`varve unmount\` is at work on the ${role} ${path}`;
      throw new VarveError('in-use', message, 'wait for it to finish, and try again');
    }
  }
}
