import { readFileSync } from 'node:fs';
import { codeOf } from '../base/errors.js';

/**
 * Of a process's main thread. One that has `ended` stays listed while nothing reaps it, as in some containers,
 * or while another of its threads is stuck in the kernel. That thread then keeps all of its files open.
 */
export function processState(pid: number): 'running' | 'suspended' | 'ended' | 'gone' {
  try {
    const state = /^State:\s+(\w)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1];
    if (state === 'Z' || state === 'X') return 'ended';
    return state === 'T' ? 'suspended' : 'running';
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ESRCH') return 'gone';
    throw error;
  }
}
