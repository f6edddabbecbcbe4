// A versioned filesystem. Paths count from its root, and symlinks are never followed. In a path or a name, a
// byte that is not UTF-8 is one of U+DC80 to U+DCFF, as in the command line's JSON.
import type { MergeResult, Recorded, Versioned } from './versioned.js';

export type FileType =
  'file' | 'directory' | 'symlink' | 'fifo' | 'socket' | 'character-device' | 'block-device';

export interface FileStats {
  type: FileType;
  /** The permission bits. */
  mode: number;
  uid: number;
  gid: number;
  links: number;
  /** Bytes, or a directory's entries. */
  size: number;
  /** Nanoseconds since 1970. */
  mtimeNs: bigint;
  /** Set for a symlink. */
  target: string | undefined;
}

/** From `start` up to but not including `end`. */
export interface ByteRange {
  start?: number | undefined;
  end?: number | undefined;
}

/** Reads the working state, or one version. */
export interface Files {
  /** Undefined when there is no such path. */
  stat(path: string): Promise<FileStats | undefined>;
  /** In the order of the names' bytes, and streamed. */
  list(path?: string): AsyncIterableIterator<{ name: string; type: FileType }>;
  readFile(path: string): Promise<Buffer>;
  readFile(path: string, encoding: 'utf8'): Promise<string>;
  /** Streamed, in pieces of at most 1 MiB. */
  read(path: string, range?: ByteRange): AsyncIterableIterator<Buffer>;
}

export type FileContent =
  string | Uint8Array | Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>;

export interface FileChange {
  kind: 'added' | 'deleted' | 'modified' | 'renamed' | 'metadata';
  path: string;
  /** The old path, for `renamed`. */
  from?: string;
}

export interface FileConflict {
  path: string;
  /** Such as `content` or `edit-delete`. Later releases may add others. */
  reason: string;
  /** Where their side was put, when the two cannot share the path. */
  copy?: string;
}

export interface VolumeMergeOptions {
  message?: string | undefined;
  /** Settles every conflict this side's way. */
  prefer?: 'ours' | 'theirs' | undefined;
  dryRun?: boolean | undefined;
}

export interface MountOptions {
  /** The volume's own branch when not given. */
  branch?: string | undefined;
  /** Mount this version, read-only. */
  at?: string | undefined;
  readOnly?: boolean | undefined;
  allowOther?: boolean | undefined;
}

/** A mount has a daemon of its own, so this process may use it freely. It outlives the volume, unless that is in memory. */
export interface Mount {
  readonly path: string;
  readonly pid: number;
  unmount(): Promise<void>;
}

/**
 * Volumes on one branch see each other's changes at once. While the branch is mounted, files change through the
 * mount, and all else still works here.
 */
export interface Volume extends Versioned, Files {
  /** The revision is fixed at this call. If it is unknown, each read fails. */
  at(revision: string): Files;

  /** Makes or replaces a file, and makes the directories above it. `mode` is for a new file. */
  writeFile(
    path: string,
    content: FileContent,
    options?: { mode?: number | undefined; append?: boolean | undefined },
  ): Promise<void>;
  /** Also makes the directories above it. It may exist already. */
  mkdir(path: string): Promise<void>;
  symlink(target: string, path: string): Promise<void>;
  chmod(path: string, mode: number): Promise<void>;
  /** The directory above `to` must exist. */
  rename(from: string, to: string): Promise<void>;
  /** A directory that is not empty needs `recursive`. */
  remove(path: string, options?: { recursive?: boolean | undefined }): Promise<void>;
  /** Makes all changes so far survive a power cut, as `snapshot` and `close` also do. */
  flush(): Promise<void>;

  snapshot(message?: string): Promise<Recorded>;
  /** Makes the working state, or those paths, as in a version. The branch does not move. */
  restore(revision: string, paths?: readonly string[]): Promise<void>;
  /** By default from the head, and to the working state. */
  diff(from?: string, to?: string): AsyncIterableIterator<FileChange>;
  /** A clean merge records its version. Conflicts stay in the working state, until `resolve` and `snapshot`. */
  merge(revision: string, options?: VolumeMergeOptions): Promise<MergeResult<FileConflict>>;
  conflicts(): Promise<FileConflict[]>;
  /** With no side, the paths are accepted as they stand. */
  resolve(paths: readonly string[], side?: 'ours' | 'theirs'): Promise<void>;
  abortMerge(): Promise<void>;

  /** On an empty directory. */
  mount(directory: string, options?: MountOptions): Promise<Mount>;
}
