import type { Socket } from 'node:net';
import { processState } from '../process-state.js';

const LOOK_MILLISECONDS = 250;
/** A debugger or a profiler may suspend a process for a moment. */
const MAX_SUSPENDED_LOOKS = 8;

/**
 * A daemon that is killed while it writes to the kernel's cache can keep its socket open for good, and so does one
 * that is suspended. This tells a client that waits for either. It returns a way to stop watching.
 */
export function watchDaemon(
  socket: Socket,
  onSilent: (state: 'ended' | 'suspended', pid: number) => void,
  onError: (error: unknown) => void,
): () => void {
  let suspendedLooks = 0;
  let readAtEnd: number | undefined;
  const look = async (): Promise<void> => {
    // Loaded late, since most commands have their answer by now.
    const { peerProcess } = await import('../../base/linux.js');
    if (socket.destroyed) return;
    const pid = peerProcess((socket as Socket & { _handle: { fd: number } })._handle.fd);
    const state = pid === undefined ? undefined : processState(pid);
    suspendedLooks = state === 'suspended' ? suspendedLooks + 1 : 0;
    if (pid === undefined) return;
    if (suspendedLooks >= MAX_SUSPENDED_LOOKS) onSilent('suspended', pid);
    if (state !== 'ended') return;
    // A daemon that answered and then ended has left its answer in the socket, to be read by the next look.
    if (readAtEnd === socket.bytesRead) onSilent('ended', pid);
    readAtEnd = socket.bytesRead;
  };
  const timer = setInterval(() => look().catch(onError), LOOK_MILLISECONDS).unref();
  return () => clearInterval(timer);
}
