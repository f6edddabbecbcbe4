/** Runs tasks one at a time, in the order given. One that fails does not stop those after it. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve();

  take<T>(task: () => T | Promise<T>): Promise<T> {
    const result = this.#last.then(task);
    this.#last = Promise.allSettled([result]);
    return result;
  }

  /** Resolves when no task is left, counting those that are added meanwhile. */
  async settled(): Promise<void> {
    for (let seen: unknown; seen !== this.#last; await seen) seen = this.#last;
  }
}
