// The control socket carries one JSON object per line. It is private to one release, and says so when not.
import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { VarveError, type WireError } from '../../base/errors.js';
import type { Hash } from '../../store/hash.js';
import type { FixedTree } from '../source.js';

export const PROTOCOL_VERSION = 1;

export interface MountInfo {
  mountpoint: string;
  store: string;
  branch: string;
  pid: number;
  /** Set for a read-only mount. */
  fixed: FixedTree | undefined;
}

export const readOnlyError = ({ mountpoint, store }: MountInfo): VarveError =>
  new VarveError('refused', `${mountpoint} is read-only`, `name its store with \`-C ${store}\``);

/** What a daemon does on request. */
export interface ControlMethods {
  /** Shows that the daemon is alive. */
  ping(): Promise<void>;
  /** Refused once the kernel has let go of the mount. */
  info(): Promise<MountInfo>;
  /** Puts all changes so far in the store, and names the root that shows them. */
  flush(): Promise<{ branch: string; root: Hash }>;
  /** See `Workspace.save`. It gives the failure's message. */
  save(): Promise<string | undefined>;
  /** The master key of an encrypted store, so that commands need not ask for the passphrase again. */
  key(): Promise<string | undefined>;
  /** See `Workspace.execute`. */
  execute(name: string, argument: unknown): Promise<unknown>;
  /** See `Session.releaseIdle`. */
  releaseIdle(roots: Hash[]): Promise<void>;
  /** Answers once the daemon has finished with the store, with any error that it met on the way. */
  stopped(): Promise<void>;
  stop(): Promise<void>;
}

export interface ControlRequest {
  version: number;
  id: number;
  method: keyof ControlMethods;
  parameters: unknown[];
}

export type ControlResponse = { id: number; result: unknown } | { id: number; error: WireError };

/** Only the store's owner can enter it, so only they can reach the sockets. */
export const socketDirectory = (store: string): string => join(store, 'mounts');

export const daemonLog = (store: string): string => join(store, 'daemon.log');

export const socketName = (device: string): string => `${device.replace(':', '-')}.sock`;

/** A socket's address holds 107 bytes, so it is given as a short path through an open directory. */
export function shortAddress(store: string, name: string): { path: string; close(): void } {
  const fd = openSync(socketDirectory(store), 'r');
  return { path: `/proc/self/fd/${fd}/${name}`, close: () => closeSync(fd) };
}
