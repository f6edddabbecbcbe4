import { readFileSync } from 'node:fs';
import { codeOf } from '../../base/errors.js';
import type { Unprivileged } from '../../volume/posix/metadata.js';
import type { Request } from './request.js';

const CAP_FSETID = 1n << 4n;
const OUT_OF_SIGHT = ['ENOENT', 'ESRCH', 'EACCES', 'EPERM'];

function statusOf(pid: number): string | undefined {
  try {
    return readFileSync(`/proc/${pid}/status`, 'latin1');
  } catch (error) {
    if (OUT_OF_SIGHT.includes(codeOf(error) ?? '')) return undefined;
    throw error;
  }
}

/** A request names only its caller's main group. The others are read from `/proc`, while the caller waits. */
export const unprivilegedCaller = (request: Request): Unprivileged => ({
  keepsSetgid(gid) {
    if (request.gid === gid) return true;
    const status = statusOf(request.pid);
    if (status === undefined) return request.uid === 0;
    const groups = /^Groups:(.*)$/m.exec(status)?.[1]?.split(/\s/) ?? [];
    const capabilities = BigInt(`0x${/^CapEff:\s*(\w+)$/m.exec(status)?.[1] ?? 0}`);
    return groups.includes(String(gid)) || (capabilities & CAP_FSETID) !== 0n;
  },
});
