import type { Hash } from '../store/hash.js';
import type { Presenter } from '../volume/workspace.js';
import type { Filesystem } from './filesystem.js';

export interface DriverOptions {
  /** Absolute, with no symlinks. */
  mountpoint: string;
  /** The store's path. The mount table shows it, which is how a command finds the store. */
  store: string;
  readOnly: boolean;
  allowOther: boolean;
  noExec: boolean;
}

/** A filesystem that is mounted and being served. */
export interface Session extends Presenter {
  /** Settles once the kernel has let go of the mount. It rejects if serving failed. */
  readonly ended: Promise<void>;
  isMounted(): Promise<boolean>;
  /** Unpins those of these roots under `.varve` that only a cache remembers. A driver that sees opens has no need. */
  releaseIdle?(roots: Hash[]): Promise<void>;
  /** Stops serving. Whatever still uses the mount gets ENOTCONN. */
  close(): Promise<void>;
}

/** Mounts, and resolves once programs can use the mount. */
export type Driver = (filesystem: Filesystem, options: DriverOptions) => Promise<Session>;

const LOADERS = {
  kernel: async (): Promise<Driver> => (await import('./kernel/session.js')).mountWithKernel,
  'fuse-native': async (): Promise<Driver> => (await import('./native/session.js')).loadNativeDriver(),
};

export type DriverName = keyof typeof LOADERS;
export const DRIVER_NAMES = Object.keys(LOADERS) as DriverName[];
export const loadDriver = (name: DriverName): Promise<Driver> => LOADERS[name]();
