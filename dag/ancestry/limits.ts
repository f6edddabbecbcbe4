/** Sizes that trade space and time, never answers. Tests shrink them so that small graphs reach every case. */
export interface Limits {
  /** Ids in a window of level 0. Fixed when the file is made. */
  window: number;
  /** The most exits and roots of one high segment. */
  width: number;
  /** The most spans stored for one high segment. */
  spans: number;
  /** The most steps of each walk that builds a high segment. */
  steps: number;
  /** The most versions of a batch held in memory. */
  chunk: number;
}

export const DEFAULT_LIMITS: Limits = { window: 32, width: 512, spans: 512, steps: 2048, chunk: 16_384 };
