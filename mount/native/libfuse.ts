import { VarveError } from '../../base/errors.js';
import { type Address, allocateForGood, loadLibrary, readMemory, writeMemory } from '../../base/foreign.js';
import { type Watch, watchReadable } from '../../base/linux.js';
import type { DriverOptions } from '../driver.js';
import { FILESYSTEM_SUBTYPE } from '../mount-table.js';
import type { Addon, Callback } from './addon.js';

/** In the addon's `fuse_thread_t`. */
const STATE = { fuse: 368, channel: 376 };
/** In libfuse 2.9.9's `struct fuse` and `struct fuse_operations`. */
const FUSE = { hiddenCount: 100n, operations: 272n, passesOneTime: 284n };
const OPERATIONS = { releasedir: 216n, utimens: 288n };
const OPCODES = 35;
/** The addon cuts a longer string short. */
const MAX_STRING_BYTES = 1023;
const F_SETFD = 2;
const FD_CLOEXEC = 1;
const F_DUPFD_CLOEXEC = 1030;
const EPOLL_CLOEXEC = 0o2000000;
const EPOLL_CTL_ADD = 1;
const EPOLL_EVENT_BYTES = 12;

const libc = loadLibrary('libc.so.6');
const fcntl = libc('int fcntl(int fd, int command, int argument)');
const poll = libc('int poll(void *descriptors, unsigned long count, int timeout)');
const epollCreate = libc('int epoll_create1(int flags)');
const epollControl = libc('int epoll_ctl(int epoll, int operation, int fd, void *event)');
const close = libc('int close(int fd)');

function optionList({ store, readOnly, noExec }: DriverOptions): string {
  const names = [`fsname=${store.replace(/[\\,]/g, '\\$&')}`, `subtype=${FILESYSTEM_SUBTYPE}`];
  // Nothing can tell the kernel of a restore, so it keeps no name and no attribute.
  const uncached = ['entry_timeout=0', 'negative_timeout=0', 'attr_timeout=0'];
  const rest = ['default_permissions', 'use_ino', 'big_writes', 'noatime', readOnly ? 'ro' : 'rw'];
  return `-o${[...names, ...uncached, ...rest, noExec ? 'noexec' : 'exec'].join(',')}`;
}

/** The addon does not say when the mount has gone. An epoll that asks the device for no event hears only of that. */
function watchForEnd(device: number, onEnd: () => void): Watch {
  const epoll = epollCreate(EPOLL_CLOEXEC);
  if (epoll < 0 || epollControl(epoll, EPOLL_CTL_ADD, device, Buffer.alloc(EPOLL_EVENT_BYTES)) < 0) {
    throw new VarveError('io', 'cannot watch the FUSE device', 'raise the limit on open files');
  }
  const watch = watchReadable(epoll, onEnd);
  return {
    close() {
      watch.close();
      close(epoll);
    },
  };
}

/** A mount that libfuse's threads serve, by calling back on this one. */
export class Libfuse {
  /** Resolves when the mount has gone, or this is closed. */
  readonly ended: Promise<void>;
  readonly #addon: Addon;
  readonly #state: Buffer;
  readonly #fuse: Address;
  /** A copy of libfuse's descriptor, which it closes when it likes. */
  #device: number | undefined;
  #watch: Watch | undefined;
  #announceEnd: () => void = () => {};

  /** Mounts. `callbacks` are by the name of the operation, and none runs before this returns. */
  constructor(addon: Addon, options: DriverOptions, callbacks: Record<string, Callback>) {
    const { binding } = addon;
    const { mountpoint } = options;
    const list = optionList(options);
    if (Math.max(Buffer.byteLength(mountpoint), Buffer.byteLength(list)) > MAX_STRING_BYTES) {
      const message = 'the path of the mount point or the store is too long for the fuse-native driver';
      throw new VarveError('refused', message, 'use shorter paths, or leave out --driver');
    }
    const byOpcode = new Array<Callback>(OPCODES).fill(() => {});
    const implemented = new Uint32Array(OPCODES);
    for (const [name, callback] of Object.entries(callbacks)) {
      const opcode = binding[`op_${name === 'utimens' ? 'releasedir' : name}`];
      if (opcode === undefined) throw new Error(`fuse-native has no operation ${name}`);
      byOpcode[opcode] = callback;
      implemented[opcode] = 1;
    }

    this.#addon = addon;
    this.#state = allocateForGood(binding.sizeof_fuse_thread_t);
    try {
      binding.fuse_native_mount(mountpoint, list, this.#state, {}, allocateForGood, byOpcode, implemented);
    } catch (error) {
      const hint = 'the fuse3 package must be installed, and the directory must be yours to write';
      throw new VarveError('io', `libfuse could not mount ${mountpoint}`, hint, error);
    }
    this.#fuse = this.#state.readBigUInt64LE(STATE.fuse);
    this.#passTimesWhole();
    const descriptor = addon.descriptorOf(this.#state.readBigUInt64LE(STATE.channel));
    // A child that had it would keep the mount of a killed daemon hanging.
    fcntl(descriptor, F_SETFD, FD_CLOEXEC);
    this.#device = fcntl(descriptor, F_DUPFD_CLOEXEC, 0);
    this.ended = new Promise((resolve) => {
      this.#announceEnd = resolve;
    });
    this.#watch = watchForEnd(this.#device, () => this.#end());
  }

  get isMounted(): boolean {
    if (this.#device === undefined) return false;
    // A `struct pollfd` that asks for no event, and so hears only of the end.
    const watched = Buffer.alloc(8);
    watched.writeInt32LE(this.#device);
    poll(watched, 1, 0);
    return watched.readInt16LE(6) === 0;
  }

  /** How many names libfuse has made up for files that were removed while open. Only for use in a callback. */
  get hiddenCount(): number {
    return readMemory(this.#fuse + FUSE.hiddenCount, 4).readUInt32LE();
  }

  /** `result` is a count, or a negative errno. */
  answer(request: Buffer, result: number, lent?: Buffer): void {
    const { binding } = this.#addon;
    if (lent === undefined || lent.length === 0) binding.fuse_native_signal_unlink(request, result);
    else binding.fuse_native_signal_write(request, result, 0, lent.buffer);
  }

  /** The threads cannot be stopped, but they no longer keep the process alive. */
  close(): void {
    if (this.#device === undefined) return;
    this.#end();
    close(this.#device);
    this.#device = undefined;
    this.#addon.binding.fuse_native_unmount('', this.#state);
  }

  #end(): void {
    this.#watch?.close();
    this.#watch = undefined;
    this.#announceEnd();
  }

  /**
   * The addon's `utimens` rounds to milliseconds, and libfuse reports success without calling it when only one
   * time is set, as by `tar` and `touch -m`. Its `releasedir` passes on a path and a pointer untouched, and is
   * not needed, so it moves to the place of `utimens`.
   */
  #passTimesWhole(): void {
    const operations = readMemory(this.#fuse + FUSE.operations, 8).readBigUInt64LE();
    writeMemory(operations + OPERATIONS.utimens, readMemory(operations + OPERATIONS.releasedir, 8));
    writeMemory(operations + OPERATIONS.releasedir, Buffer.alloc(8));
    writeMemory(this.#fuse + FUSE.passesOneTime, Buffer.of(1));
  }
}
