import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../../base/errors.js';

/** How long to bear with a remote. */
export interface Patience {
  /** A request fails after this many milliseconds in which nothing moved. */
  readonly silence: number;
  /** Tries of one request, in all. */
  readonly attempts: number;
  /** No new try starts once the first is this many milliseconds old. */
  readonly retryWithin: number;
  /** Whether `ssh` may ask for a password. */
  readonly mayPrompt: boolean;
}

/** For a transfer, which is worth waiting for. */
export const PATIENT: Patience = { silence: 60_000, attempts: 6, retryWithin: 180_000, mayPrompt: true };

/** For a program that is blocked in a read. It hears of a failure within one and a half times `silence`. */
export const impatient = (silence: number): Patience => ({
  silence,
  attempts: 3,
  retryWithin: silence / 2,
  mayPrompt: false,
});

const FIRST_DELAY_MILLISECONDS = 100;

/** Doubles with each attempt, and is spread out so that rivals do not meet again. */
export const backoff = (attempt: number): number =>
  Math.min(5000, FIRST_DELAY_MILLISECONDS * 2 ** attempt) * (0.5 + Math.random() / 2);

/**
 * Repeats the requests to one remote while they fail as `unavailable`. Once one has given up, others fail at once
 * for about as long as that took, so that a queue of readers does not wait for the same answer one by one.
 */
export class Retrier {
  readonly patience: Patience;
  #outage: { error: unknown; until: number } | undefined;

  constructor(patience: Patience) {
    this.patience = patience;
  }

  async run<T>(request: () => Promise<T>): Promise<T> {
    const { attempts, retryWithin } = this.patience;
    const start = performance.now();
    if (this.#outage !== undefined && start < this.#outage.until) throw this.#outage.error;
    for (let attempt = 0; ; attempt++) {
      try {
        return await request();
      } catch (error) {
        if (codeOf(error) !== 'unavailable') throw error;
        const [delay, spent] = [backoff(attempt), performance.now() - start];
        if (attempt + 1 >= attempts || spent + delay > retryWithin) {
          this.#outage = { error, until: performance.now() + spent };
          throw error;
        }
        await sleep(delay);
      }
    }
  }
}
