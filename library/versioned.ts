// What every kind of store offers. A revision is written as on the command line, such as `main~2`.

export interface OpenOptions {
  /** Make the store if the path is missing, or an empty directory. */
  create?: boolean | undefined;
  /** The store's default branch when not given. */
  branch?: string | undefined;
  /** Refuse every change. */
  readOnly?: boolean | undefined;
  /** Opens an encrypted store, and encrypts a new one. */
  passphrase?: string | undefined;
  /** For new versions. It is user@host when not given. */
  author?: string | undefined;
  /** The key that signs pushes. It is made on first need, by default as `~/.config/varve/key`. */
  keyFile?: string | undefined;
  /** The `ssh` program and its options, for `ssh://` remotes. */
  ssh?: readonly string[] | undefined;
}

export interface CloneOptions extends Omit<OpenOptions, 'create'> {
  /** Fetch only the history now, and data when it is read. */
  lazy?: boolean | undefined;
}

export interface Version {
  id: string;
  parents: string[];
  time: Date;
  author: string;
  message: string;
}

/** A branch or a tag. Only a branch that has no version yet has no id. */
export interface Named {
  name: string;
  id: string | undefined;
}

export interface Recorded {
  id: string;
  /** False when nothing had changed, and `id` is the head as it was. */
  created: boolean;
}

export interface MergeResult<Conflict> {
  outcome: 'up-to-date' | 'fast-forward' | 'merged' | 'conflicts';
  /** The branch's head afterwards. Undefined with conflicts, or when a dry run would make a version. */
  id: string | undefined;
  conflicts: Conflict[];
}

/** What a push or a fetch moved. */
export interface Transferred {
  versions: number;
  bytes: number;
}

/**
 * An open store, on one of its branches. Calls take effect in the order in which they are made, awaited or not.
 * Every method fails with a `VarveError`.
 */
export interface Versioned {
  /** The store's directory. */
  readonly path: string;
  /** As of the last `switch` that has finished. */
  readonly branch: string;

  /** The id of the branch's newest version. */
  head(): Promise<string | undefined>;
  version(revision: string): Promise<Version>;
  /** Newest first, and streamed. It takes revisions and ranges such as `main..idea`, and by default the head. */
  log(...revisions: string[]): AsyncIterableIterator<Version>;
  /** The ids of the best common ancestors. */
  mergeBases(a: string, b: string): Promise<string[]>;
  /** A version is its own ancestor. */
  isAncestor(ancestor: string, descendant: string): Promise<boolean>;
  /** How many versions only `ours` has, and how many only `theirs` has. */
  divergence(ours: string, theirs: string): Promise<{ ahead: number; behind: number }>;

  branches(): Promise<Named[]>;
  tags(): Promise<Named[]>;
  /** At the head unless given a revision. It stays on the current branch. */
  createBranch(name: string, revision?: string): Promise<void>;
  deleteBranch(name: string): Promise<void>;
  createTag(name: string, revision?: string): Promise<void>;
  deleteTag(name: string): Promise<void>;
  switch(branch: string): Promise<void>;

  /** `url` is a path, `ssh://HOST/PATH` or `s3://BUCKET/PREFIX`. */
  addRemote(name: string, url: string): Promise<void>;
  /**
   * Sends the branch and its tags, by default to `origin`. An empty place becomes a remote, but for one that was in
   * use and has vanished, only with `recreate`.
   */
  push(
    remote?: string,
    options?: { force?: boolean | undefined; recreate?: boolean | undefined },
  ): Promise<Transferred>;
  /** The remote's branches become `REMOTE/BRANCH`, which `merge` takes. */
  fetch(remote?: string): Promise<Transferred>;

  /** Frees what nothing needs. `expireNow` first drops all checkpoints and undo entries. */
  gc(options?: { expireNow?: boolean | undefined }): Promise<{ freedBytes: number }>;
  /** Waits for the calls made so far. After it, all but `path`, `branch` and `close` are refused. */
  close(): Promise<void>;
}
