// The numbers of the FUSE wire protocol, from linux/fuse.h. Every field is little-endian here.

export const MAJOR = 7;
export const MINOR = 38;
/** Linux 5.2. Older kernels cannot do without OPENDIR. */
export const OLDEST_MINOR = 31;

export const MAX_WRITE = 2 ** 20;
export const PAGE_BYTES = 4096;
/** Holds any request or reply. */
export const MESSAGE_BYTES = MAX_WRITE + PAGE_BYTES;
export const IN_HEADER_BYTES = 40;
export const OUT_HEADER_BYTES = 16;

export const OP = {
  LOOKUP: 1,
  FORGET: 2,
  GETATTR: 3,
  SETATTR: 4,
  READLINK: 5,
  SYMLINK: 6,
  MKNOD: 8,
  MKDIR: 9,
  UNLINK: 10,
  RMDIR: 11,
  RENAME: 12,
  LINK: 13,
  READ: 15,
  WRITE: 16,
  STATFS: 17,
  RELEASE: 18,
  FSYNC: 20,
  SETXATTR: 21,
  GETXATTR: 22,
  LISTXATTR: 23,
  REMOVEXATTR: 24,
  INIT: 26,
  READDIR: 28,
  FSYNCDIR: 30,
  CREATE: 35,
  DESTROY: 38,
  IOCTL: 39,
  BATCH_FORGET: 42,
  FALLOCATE: 43,
  READDIRPLUS: 44,
  RENAME2: 45,
  LSEEK: 46,
  COPY_FILE_RANGE: 47,
  TMPFILE: 51,
} as const;

export const INIT_FLAG = {
  ASYNC_READ: 1 << 0,
  BIG_WRITES: 1 << 5,
  DONT_MASK: 1 << 6,
  DO_READDIRPLUS: 1 << 13,
  PARALLEL_DIROPS: 1 << 18,
  POSIX_ACL: 1 << 20,
  MAX_PAGES: 1 << 22,
  CACHE_SYMLINKS: 1 << 23,
  HANDLE_KILLPRIV_V2: 1 << 28,
  SETXATTR_EXT: 1 << 29,
};

export const SET = {
  MODE: 1 << 0,
  UID: 1 << 1,
  GID: 1 << 2,
  SIZE: 1 << 3,
  ATIME: 1 << 4,
  MTIME: 1 << 5,
  ATIME_NOW: 1 << 7,
  MTIME_NOW: 1 << 8,
  KILL_SUIDGID: 1 << 11,
};

export const WRITE_FLAG = { FROM_CACHE: 1 << 0, KILL_SUIDGID: 1 << 2 };
export const OPEN_KEEP_CACHE = 1 << 1;
export const NOTIFY = { INVAL_INODE: 2, INVAL_ENTRY: 3 };

/** The kernel's name for an inode that it has looked up. */
export type NodeId = number;
