import { toVarveError, VarveError } from '../../base/errors.js';

/** Stands at the library's edge: it refuses calls that cannot work, and makes every failure a `VarveError`. */
export class Guard {
  readonly #path: string;
  readonly #isReadOnly: boolean;
  readonly #running = new Set<Promise<unknown>>();
  #closing: Promise<void> | undefined;
  #isClosed = false;
  #isMoving = false;

  constructor(path: string, isReadOnly: boolean) {
    this.#path = path;
    this.#isReadOnly = isReadOnly;
  }

  read<T>(work: () => T): T {
    if (this.#isClosed) throw this.#closed();
    try {
      return work();
    } catch (error) {
      throw toVarveError(error);
    }
  }

  /** For what changes this object. It cannot come after `close`, or from a callback of another change. */
  move<T>(work: () => T): T {
    if (this.#closing !== undefined) throw this.#closed();
    if (this.#isMoving)
      throw new VarveError('refused', 'a store cannot be changed from inside its own callback');
    this.#isMoving = true;
    try {
      return this.read(work);
    } finally {
      this.#isMoving = false;
    }
  }

  /** For what changes the store. */
  write<T>(work: () => T): T {
    if (this.#isReadOnly) throw new VarveError('refused', `the store ${this.#path} was opened read-only`);
    return this.move(work);
  }

  async readLater<T>(work: () => T | Promise<T>): Promise<T> {
    const running = Promise.resolve(this.read(work));
    this.#running.add(running);
    try {
      return await running;
    } catch (error) {
      throw toVarveError(error);
    } finally {
      this.#running.delete(running);
    }
  }

  moveLater<T>(work: () => T | Promise<T>): Promise<T> {
    return this.readLater(() => this.move(work));
  }

  writeLater<T>(work: () => T | Promise<T>): Promise<T> {
    return this.readLater(() => this.write(work));
  }

  /** `start` runs now, so that a wrong argument fails at the call. Each step is guarded too. */
  stream<T>(start: () => Iterable<T>): IterableIterator<T> {
    const items = this.read(() => start()[Symbol.iterator]());
    const guarded: IterableIterator<T> = {
      next: () => this.read(() => items.next()),
      return: (value) => items.return?.(value) ?? { done: true, value },
      [Symbol.iterator]: () => guarded,
    };
    return guarded;
  }

  /** Waits for the calls that are running, and does its work once however often it is called. */
  close(work: () => Promise<void>): Promise<void> {
    this.#closing ??= (async () => {
      do await Promise.allSettled(this.#running);
      while (this.#running.size > 0);
      this.#isClosed = true;
      await work();
    })().catch((error) => Promise.reject(toVarveError(error)));
    return this.#closing;
  }

  #closed(): VarveError {
    return new VarveError('refused', `the store ${this.#path} is closed`);
  }
}
