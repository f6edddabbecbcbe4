// Seeded operations on a mount, with a log outside it of what each should leave and when it was acknowledged.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { withFile } from '#varve/base/files.js';
import { ControlClient } from '#varve/mount/control/client.js';
import { mountHolding } from '#varve/mount/mount-table.js';
import { Chooser } from '../model/chooser.js';
import { seededBytes } from '../support/seeded-bytes.js';
import { directoryNode, edited, fileNode, readState } from './state.js';

const PAGE = 4096;
const MAX_ENTRIES = 24;
const CHANGES = ['create', 'mkdir', 'rename', 'remove', 'truncate', 'chmod', ...Array(6).fill('write')];

/** Each step is one request to the daemon, so a crash keeps it whole or not at all. */
export class Workload {
  /** `{ name, state, startedAt, doneAt?, isDurable?, tag? }`, from the state that it found. */
  steps;
  random;
  #directory;
  #seed;
  #clock;
  #client;

  static async start(directory, seed, clock = () => performance.now()) {
    const { source, device } = mountHolding(directory);
    return new Workload(directory, seed, clock, await ControlClient.forDevice(source, device));
  }

  constructor(directory, seed, clock, client) {
    this.#directory = directory;
    this.#seed = seed;
    this.#clock = clock;
    this.#client = client;
    this.random = new Chooser(seed, directory, {});
    const start = { startedAt: -Infinity, doneAt: -Infinity, isDurable: true };
    this.steps = [{ name: 'start', state: readState(directory), ...start }];
  }

  /** Mostly changes. About one step in `syncEvery` makes them durable or starts a flush. */
  async next(syncEvery) {
    if (!this.random.oneIn(syncEvery)) return this.change();
    const name = this.random.among(['fsync', 'fsync', 'fsync', 'snapshot', 'restore', 'flush', 'startFlush']);
    return this[name]();
  }

  async change(count = 1) {
    for (let done = 0; done < count; done++) {
      const state = new Map(this.#state);
      const name = this.#pick((node) => !node.isDirectory) ? this.random.among(CHANGES) : 'create';
      await this.#step({ name, state }, this.#plan(name, state));
    }
  }

  fsync() {
    const path = this.#path(this.#pick(() => true) ?? '');
    return this.#step({ name: 'fsync', isDurable: true }, () => withFile(path, 'r', fs.fsyncSync));
  }

  flush() {
    return this.#step({ name: 'flush', isDurable: true }, () => this.#client.call('flush'));
  }

  /** The next steps overlap it. If it fails the daemon is dead, which they find too. */
  startFlush() {
    Promise.allSettled([this.#client.call('flush')]);
  }

  snapshot() {
    const tag = this.#newName();
    const path = this.#path(`.varve/tags/${tag}`);
    return this.#step({ name: 'snapshot', isDurable: true, tag }, () => fs.mkdirSync(path));
  }

  restore() {
    const snapshots = this.steps.filter(({ tag }) => tag !== undefined);
    if (snapshots.length === 0) return this.snapshot();
    const { tag, state } = this.random.among(snapshots);
    const run = () => this.#client.call('execute', 'restore', { revision: tag, paths: [] });
    return this.#step({ name: 'restore', isDurable: true, state }, run);
  }

  /** Logs something else after which all must be durable, such as an unmount. */
  barrier(name, run) {
    return this.#step({ name, isDurable: true }, run);
  }

  /** Goes on after a kill that lost the last `count` steps. */
  rewind(count) {
    return this.#step({ name: 'recovery', state: this.steps.at(-1 - count).state }, () => {});
  }

  close() {
    this.#client.close();
  }

  get #state() {
    return this.steps.at(-1).state;
  }

  async #step(fields, run) {
    const step = { state: this.#state, ...fields, startedAt: this.#clock() };
    this.steps.push(step);
    await run();
    step.doneAt = this.#clock();
  }

  /** Changes `state`, and gives the call that does the same to the mount. */
  #plan(name, state) {
    const file = this.#pick((node) => !node.isDirectory);
    const [path, node] = [this.#path(file ?? ''), state.get(file)];
    const parent = this.random.oneIn(2) ? '' : (this.#pick((other) => other.isDirectory) ?? '');
    const fresh = join(parent, this.#newName());
    const hasRoom = state.size < MAX_ENTRIES || file === undefined;

    if (name === 'create' && hasRoom) {
      state.set(fresh, fileNode(0o600, Buffer.alloc(0)));
      return () => withFile(this.#path(fresh), 'wx', () => {});
    }
    if (name === 'mkdir' && hasRoom && [...state.values()].filter((other) => other.isDirectory).length < 4) {
      state.set(fresh, directoryNode(0o700));
      return () => fs.mkdirSync(this.#path(fresh), 0o700);
    }
    if (name === 'rename') {
      const isOver = this.random.oneIn(4);
      const from = isOver ? file : this.#pick(() => true);
      const beside = join(dirname(from), this.#newName());
      const other = state.get(from).isDirectory ? beside : fresh;
      const to = isOver ? this.#pick((candidate) => !candidate.isDirectory) : other;
      for (const [old, moved] of this.#state) {
        if (old !== from && !old.startsWith(`${from}/`)) continue;
        state.delete(old);
        state.set(to + old.slice(from.length), moved);
      }
      return () => fs.renameSync(this.#path(from), this.#path(to));
    }
    if (name === 'remove' && state.size > MAX_ENTRIES / 2) {
      state.delete(file);
      return () => fs.unlinkSync(path);
    }
    if (name === 'truncate') {
      const size = this.random.below(node.size + PAGE);
      state.set(file, edited(node, { size }));
      return () => fs.truncateSync(path, size);
    }
    if (name === 'chmod') {
      const mode = 0o600 | this.random.below(0o100);
      state.set(file, edited(node, { mode }));
      return () => fs.chmodSync(path, mode);
    }
    const write = this.#planWrite(node);
    state.set(file, edited(node, { size: Math.max(node.size, write.offset + write.length), write }));
    const bytes = seededBytes(write.seed, write.length);
    return () => withFile(path, 'r+', (fd) => fs.writeSync(fd, bytes, 0, bytes.length, write.offset));
  }

  /** The kernel splits a write that starts inside a page and goes past it. */
  #planWrite({ size }) {
    const offset = this.random.below(size + 2 * PAGE);
    const seed = this.#newName();
    if (this.random.oneIn(2)) return { offset, length: 1 + this.random.below(PAGE - (offset % PAGE)), seed };
    const length = 1 + this.random.below(this.random.among([2, 8, 8, 64]) * PAGE);
    return { offset: offset - (offset % PAGE), length, seed };
  }

  #pick(isWanted) {
    const paths = [...this.#state].filter(([, node]) => isWanted(node)).map(([path]) => path);
    return paths.length === 0 ? undefined : this.random.among(paths);
  }

  #newName() {
    return `n${this.#seed}-${this.steps.length}`;
  }

  #path(path) {
    return join(this.#directory, path);
  }
}
