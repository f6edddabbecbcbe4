// The compiled part of the `fuse-native` package. Its JavaScript is not used: that hands over names as UTF-8,
// times as milliseconds and inode numbers as 32 bits, and unmounts through a shell.
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { codeOf, reasonOf, VarveError } from '../../base/errors.js';
import { loadLibrary } from '../../base/foreign.js';

/** The layouts in this folder are those of the two binaries that this version ships for this machine. */
const VERSION = '2.2.6';
const ARCHITECTURE = 'x64';

/** Gets the request's memory, its opcode, and arguments of which only a buffer of data is used. */
export type Callback = (request: Buffer, opcode: number, ...args: unknown[]) => void;

/** Named as the addon names them. */
export interface Binding {
  readonly sizeof_fuse_thread_t: number;
  readonly [opcode: `op_${string}`]: number;
  fuse_native_mount(
    mountpoint: string,
    options: string,
    state: Buffer,
    receiver: object,
    allocate: (length: number) => Buffer,
    callbacks: Callback[],
    implemented: Uint32Array,
  ): void;
  /** Unmounts nothing. It lets the process end. */
  fuse_native_unmount(mountpoint: string, state: Buffer): void;
  /** Answers a request of any kind, and converts nothing. */
  fuse_native_signal_unlink(request: Buffer, result: number): void;
  /** The same, and takes back the memory that was lent with the request. */
  fuse_native_signal_write(request: Buffer, result: number, unused: 0, lent: ArrayBufferLike): void;
}

export interface Addon {
  binding: Binding;
  /** The descriptor of a libfuse channel. */
  descriptorOf(channel: bigint): number;
}

function unavailable(reason: string, cause?: unknown): VarveError {
  const hint = `leave out --driver to use the default one, or install fuse-native@${VERSION} on Linux ${ARCHITECTURE}`;
  return new VarveError('refused', `the fuse-native driver is not available: ${reason}`, hint, cause);
}

export function loadAddon(): Addon {
  if (process.arch !== ARCHITECTURE) throw unavailable(`it does not run on ${process.arch}`);
  const load = createRequire(import.meta.url);
  try {
    const manifest = load.resolve('fuse-native/package.json');
    const { version } = load(manifest) as { version: string };
    if (version !== VERSION) throw new Error(`version ${version} of its package is installed`);
    const binaries = join(dirname(manifest), 'prebuilds', `linux-${ARCHITECTURE}`);
    // First, so that the addon gets this libfuse, whether or not the system has one.
    const libfuse = loadLibrary(join(binaries, 'libfuse.so'));
    const binding = load(join(binaries, 'node.napi.node')) as Binding;
    return { binding, descriptorOf: libfuse('int fuse_chan_fd(uintptr_t channel)') };
  } catch (error) {
    const isAbsent = codeOf(error) === 'MODULE_NOT_FOUND';
    throw unavailable(isAbsent ? 'its optional package is not installed' : reasonOf(error), error);
  }
}
