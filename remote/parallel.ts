/** Runs tasks side by side, a bounded number at a time. After a failure it starts no more. */
export class Tasks {
  readonly #limit: number;
  readonly #running = new Set<Promise<void>>();
  #failure: { error: unknown } | undefined;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** Waits for room, and not for the task. Throws the failure of an earlier one. */
  async start(task: () => Promise<unknown>): Promise<void> {
    while (this.#running.size >= this.#limit) await Promise.race(this.#running);
    if (this.#failure !== undefined) await this.finish();
    const running: Promise<void> = task()
      .catch((error: unknown) => {
        this.#failure ??= { error };
      })
      .then(() => void this.#running.delete(running));
    this.#running.add(running);
  }

  /** Waits for all, whatever became of them. */
  async settle(): Promise<void> {
    while (this.#running.size > 0) await Promise.all(this.#running);
  }

  /** Waits for all, and throws the first failure. */
  async finish(): Promise<void> {
    await this.settle();
    if (this.#failure !== undefined) throw this.#failure.error;
  }
}

export async function inParallel<T>(
  limit: number,
  items: Iterable<T> | AsyncIterable<T>,
  work: (item: T) => Promise<unknown>,
): Promise<void> {
  const tasks = new Tasks(limit);
  try {
    for await (const item of items) await tasks.start(() => work(item));
  } finally {
    await tasks.settle();
  }
  await tasks.finish();
}

export const inBatches = <T>(size: number, items: Iterable<T>): Generator<T[]> =>
  inBatchesWeighing(size, items, () => 1);

/** Each batch but the last weighs at least `limit`, and less without its last item. */
export function* inBatchesWeighing<T>(
  limit: number,
  items: Iterable<T>,
  weigh: (item: T) => number,
): Generator<T[]> {
  let batch: T[] = [];
  let weight = 0;
  for (const item of items) {
    batch.push(item);
    weight += weigh(item);
    if (weight < limit) continue;
    yield batch;
    [batch, weight] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}
