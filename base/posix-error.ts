import { constants } from 'node:os';

export type Errno = keyof typeof constants.errno;

/** A filesystem operation's ordinary refusal, such as `EEXIST`. Nothing has changed. */
export class PosixError extends Error {
  override readonly name = 'PosixError';
  readonly code: Errno;
  /** Negative, as on Node's own system errors. */
  readonly errno: number;

  constructor(code: Errno) {
    super(code);
    this.code = code;
    this.errno = -constants.errno[code];
  }
}

/** The operation cannot run yet, and has changed nothing. Run it again once `ready` settles. */
export class NotReady extends Error {
  override readonly name = 'NotReady';
  readonly ready: Promise<void>;

  constructor(ready: Promise<void>) {
    super('the volume is busy');
    this.ready = ready;
  }
}

/** Runs an operation again until it no longer throws `NotReady`. */
export async function whenReady<T>(attempt: () => T): Promise<T> {
  for (;;) {
    try {
      return attempt();
    } catch (error) {
      if (!(error instanceof NotReady)) throw error;
      await error.ready;
    }
  }
}
