// Each operation has a `weight`, `choose(chooser, heldSlots)` giving its arguments as plain data, and
// `apply(side, arguments)` returning whatever the two sides must agree on.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { describeStats } from '../support/describe-tree.js';
import { seededBytes } from '../support/seeded-bytes.js';
import * as system from '../support/system-calls.js';

const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_APPEND } = fs.constants;
const [KEEP_SIZE, PUNCH_HOLE, ZERO_RANGE] = [1, 2, 16];
const [RENAME_NOREPLACE, RENAME_EXCHANGE] = [1, 2];
const [XATTR_CREATE, XATTR_REPLACE] = [1, 2];
const HELD_SLOTS = 4;
const MODES = [0o644, 0o600, 0o755, 0o444, 0, 0o4755, 0o2775, 0o1777];
const OWNERS = [-1, 0, 1000, 70000];
const XATTR_NAMES = ['user.a', 'user.b', 'user.longer.name', 'trusted.t'];
// ext4 keeps all of a file's attributes in one block.
const XATTR_LENGTHS = [0, 1, 40, 500];

const operation = (weight, choose, apply) => ({ weight, choose, apply });
const pathOrHeld = (pick, held) => (held.length > 0 && pick.oneIn(4) ? pick.among(held) : pick.file());
const range = (pick, held) => ({
  file: pathOrHeld(pick, held),
  offset: pick.offset(),
  length: pick.length(),
});
const twoPaths = (pick) => ({ from: pick.existing(), to: pick.oneIn(3) ? pick.existing() : pick.newPath() });
const hasAttributes = (_, location) => system.listXattrs(location).length > 0;
const attribute = (pick) => ({
  path: pick.oneIn(3) ? pick.existing() : pick.existing(hasAttributes),
  name: pick.among(XATTR_NAMES),
});

function write(descriptor, { seed, length }, offset = null) {
  return fs.writeSync(descriptor, seededBytes(seed, length), 0, length, offset);
}

// For calls after which filesystems are free to differ on whether the mtime moved.
function touch(descriptor) {
  fs.futimesSync(descriptor, new Date(), new Date());
}

function allocation(weight, modes) {
  return operation(
    weight,
    (pick, held) => ({ ...range(pick, held), mode: pick.among(modes) }),
    (side, { file, mode, offset, length }) =>
      side.withFile(file, O_WRONLY, (descriptor) => {
        system.fallocate(descriptor, mode, offset, length);
        touch(descriptor);
      }),
  );
}

function flaggedRename(flags) {
  return operation(2, twoPaths, (side, { from, to }) =>
    system.renameWithFlags(side.at(from), side.at(to), flags),
  );
}

function copyRange(source, sourceOffset, target, targetOffset, length) {
  // Fixed beforehand, because copying within one file moves its end.
  const wanted = Math.min(length, fs.fstatSync(source).size - sourceOffset);
  let copied = 0;
  while (copied < wanted) {
    const count = system.copyFileRange(
      source,
      sourceOffset + copied,
      target,
      targetOffset + copied,
      wanted - copied,
    );
    if (count === 0) break;
    copied += count;
  }
  return copied;
}

export const operations = {
  create: operation(
    10,
    (pick) => ({
      path: pick.newPath(),
      flags: pick.among([0, O_EXCL, O_TRUNC]),
      mode: pick.among(MODES),
      data: pick.data(),
    }),
    (side, { path, flags, mode, data }) =>
      side.withFile(path, O_WRONLY | O_CREAT | flags, (descriptor) => write(descriptor, data), mode),
  ),
  write: operation(
    14,
    (pick, held) => ({ file: pathOrHeld(pick, held), offset: pick.offset(), data: pick.data() }),
    (side, { file, offset, data }) =>
      side.withFile(file, O_WRONLY, (descriptor) => write(descriptor, data, offset)),
  ),
  append: operation(
    5,
    (pick) => ({ path: pick.file(), data: pick.data() }),
    (side, { path, data }) =>
      side.withFile(path, O_WRONLY | O_APPEND, (descriptor) => write(descriptor, data)),
  ),
  read: operation(8, range, (side, { file, offset, length }) =>
    side.withFile(file, O_RDONLY, (descriptor) => {
      const bytes = Buffer.alloc(length);
      const count = fs.readSync(descriptor, bytes, 0, length, offset);
      return { count, sha256: createHash('sha256').update(bytes).digest('hex') };
    }),
  ),
  truncate: operation(
    6,
    (pick, held) => ({ file: pathOrHeld(pick, held), size: pick.offset() }),
    (side, { file, size }) =>
      side.withFile(file, O_WRONLY, (descriptor) => {
        const before = fs.fstatSync(descriptor).size;
        fs.ftruncateSync(descriptor, size);
        if (before === size) touch(descriptor);
      }),
  ),
  punch: allocation(4, [PUNCH_HOLE | KEEP_SIZE]),
  zero: allocation(2, [ZERO_RANGE, ZERO_RANGE | KEEP_SIZE]),
  allocate: allocation(1, [0, KEEP_SIZE]),
  copyRange: operation(
    4,
    (pick, held) => ({ ...range(pick, held), to: pathOrHeld(pick, held), toOffset: pick.offset() }),
    (side, { file, offset, to, toOffset, length }) =>
      side.withFile(file, O_RDONLY, (source) =>
        side.withFile(to, O_RDWR, (target) =>
          fs.fstatSync(source).isFile() ? copyRange(source, offset, target, toOffset, length) : 'not a file',
        ),
      ),
  ),
  fsync: operation(
    1,
    (pick, held) => ({ file: pathOrHeld(pick, held) }),
    (side, { file }) => side.withFile(file, O_RDONLY, fs.fsyncSync),
  ),
  rename: operation(6, twoPaths, (side, { from, to }) => fs.renameSync(side.at(from), side.at(to))),
  renameNoReplace: flaggedRename(RENAME_NOREPLACE),
  renameExchange: flaggedRename(RENAME_EXCHANGE),
  link: operation(
    4,
    (pick) => ({ from: pick.existing((stats) => !stats.isDirectory()), to: pick.newPath() }),
    (side, { from, to }) => fs.linkSync(side.at(from), side.at(to)),
  ),
  symlink: operation(
    2,
    (pick) => ({ target: pick.linkTarget(), path: pick.newPath() }),
    (side, { target, path }) => fs.symlinkSync(Buffer.from(target, 'latin1'), side.at(path)),
  ),
  mkfifo: operation(
    1,
    (pick) => ({ path: pick.newPath() }),
    (side, { path }) => system.makeFifo(side.at(path), 0o640),
  ),
  mkdir: operation(
    4,
    (pick) => ({ path: pick.newPath(), mode: pick.among(MODES) }),
    (side, { path, mode }) => fs.mkdirSync(side.at(path), mode),
  ),
  rmdir: operation(
    4,
    (pick) => ({ path: pick.directory() }),
    (side, { path }) => fs.rmdirSync(side.at(path)),
  ),
  unlink: operation(
    8,
    (pick) => ({ path: pick.existing((stats) => !stats.isDirectory()) }),
    (side, { path }) => fs.unlinkSync(side.at(path)),
  ),
  list: operation(
    2,
    (pick) => ({ path: pick.oneIn(4) ? '.' : pick.directory() }),
    (side, { path }) => fs.readdirSync(side.at(path), 'latin1').sort(),
  ),
  stat: operation(
    4,
    (pick) => ({ path: pick.existing() }),
    (side, { path }) => describeStats(fs.statSync(side.at(path), { bigint: true })),
  ),
  chmod: operation(
    3,
    (pick) => ({ path: pick.existing(), mode: pick.among(MODES) }),
    (side, { path, mode }) => fs.chmodSync(side.at(path), mode),
  ),
  chown: operation(
    3,
    (pick) => ({ path: pick.existing(), uid: pick.among(OWNERS), gid: pick.among(OWNERS) }),
    (side, { path, uid, gid }) => fs.lchownSync(side.at(path), uid, gid),
  ),
  utimes: operation(
    4,
    // Long ago or far ahead, so that a time which was set is never mistaken for the clock's.
    (pick) => ({ path: pick.existing(), seconds: pick.among([-1e9, 0, 8e9]) + pick.below(1e9) }),
    (side, { path, seconds }) => fs.lutimesSync(side.at(path), new Date(0), new Date(seconds * 1000)),
  ),
  setXattr: operation(
    4,
    (pick) => ({
      ...attribute(pick),
      value: { seed: pick.below(1000), length: pick.among(XATTR_LENGTHS) },
      flags: pick.among([0, 0, XATTR_CREATE, XATTR_REPLACE]),
    }),
    (side, { path, name, value, flags }) =>
      system.setXattr(side.at(path), Buffer.from(name), seededBytes(value.seed, value.length), flags),
  ),
  getXattr: operation(2, attribute, (side, { path, name }) =>
    system.getXattr(side.at(path), Buffer.from(name)).toString('hex'),
  ),
  removeXattr: operation(2, attribute, (side, { path, name }) =>
    system.removeXattr(side.at(path), Buffer.from(name)),
  ),
  hold: operation(
    2,
    (pick) => ({ slot: pick.below(HELD_SLOTS), path: pick.file() }),
    (side, { slot, path }) => side.hold(slot, path),
  ),
  holdAndUnlink: operation(
    2,
    (pick) => ({ slot: pick.below(HELD_SLOTS), path: pick.file() }),
    (side, { slot, path }) => {
      side.hold(slot, path);
      fs.unlinkSync(side.at(path));
    },
  ),
  release: operation(
    1,
    (pick) => ({ slot: pick.below(HELD_SLOTS) }),
    (side, { slot }) => side.release(slot),
  ),
};
