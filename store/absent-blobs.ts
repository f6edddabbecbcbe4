import type { Hash } from './hash.js';

/** The blobs that a lazy clone needs and does not hold. They come as pack records. */
export interface AbsentBlobs {
  /** False on a thread that must go on serving. `fetch` then throws `NotReady`, and is to be called again. */
  mayWait: boolean;

  /** A record that was fetched before. It may have been damaged since. */
  cached(hash: Hash, isStructure: boolean): Buffer | undefined;

  /** Throws `unavailable` if no remote can give it. */
  fetch(hash: Hash, isStructure: boolean): Buffer;

  /** Those that no remote lists. It blocks, and throws `unavailable` if one that might does not answer. */
  missing(hashes: Hash[]): Hash[];

  close(): void;
}

/** Lets `work` block on fetches, for a step that cannot be run again. */
export function waitingFor<T>(absent: AbsentBlobs | undefined, work: () => T): T {
  if (absent === undefined || absent.mayWait) return work();
  absent.mayWait = true;
  try {
    return work();
  } finally {
    absent.mayWait = false;
  }
}
