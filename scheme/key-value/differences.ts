/** A side that lacks the key is undefined, which is not the same as an empty value. */
export interface KeyValueChange {
  dataset: string;
  key: Buffer;
  before: Buffer | undefined;
  after: Buffer | undefined;
}

/** A key that the two sides changed in different ways. `base` is also undefined where merge bases disagree. */
export interface KeyValueConflict {
  dataset: string;
  key: Buffer;
  base: Buffer | undefined;
  ours: Buffer | undefined;
  theirs: Buffer | undefined;
}
