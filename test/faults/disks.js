// Small disks on loop devices, for a store to lie on.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import { syncPath, withFile } from '#varve/base/files.js';

const SECTOR = 512;
const RECORD_HEADER = 8;
/** Each at about its smallest size. No blocks are kept for root, who runs the tests. */
export const FILESYSTEMS = {
  ext4: { mebibytes: 48, flags: ['-b4096', '-m0', '-Elazy_itable_init=0,lazy_journal_init=0'] },
  xfs: { mebibytes: 300, flags: [] },
  btrfs: { mebibytes: 128, flags: [] },
};

const run = (program, ...args) =>
  execFileSync(program, args, { stdio: 'pipe', env: { PATH: `${process.env.PATH}:/usr/sbin:/sbin` } });

export function formatImage(image, filesystem = 'ext4') {
  const { mebibytes, flags } = FILESYSTEMS[filesystem];
  withFile(image, 'w', (fd) => fs.ftruncateSync(fd, mebibytes * 2 ** 20));
  run(`mkfs.${filesystem}`, '-q', ...flags, image);
}

export function mountImage(image, directory) {
  fs.mkdirSync(directory, { recursive: true });
  run('mount', '-o', 'loop', image, directory);
}

/** The loop device goes with its last user. */
export const unmountImage = (directory) => run('umount', '--lazy', directory);

export function dropCachedPages(path) {
  syncPath(path);
  run('dd', `if=${path}`, 'iflag=nocache', 'count=0');
}

/** See `disk-server.js`. The image's file keeps what it held at the start. */
export class RecordingDisk {
  #image;
  #ended;

  static async start(image) {
    const program = fileURLToPath(new URL('./disk-server.js', import.meta.url));
    const server = spawn(process.execPath, [program, image], { stdio: ['ignore', 'pipe', 'inherit'] });
    const ended = once(server, 'exit');
    await Promise.race([once(server.stdout, 'data'), ended]);
    if (server.exitCode !== null) throw new Error('the recording disk did not start');
    return new RecordingDisk(image, ended);
  }

  constructor(image, ended) {
    this.#image = image;
    this.#ended = ended;
  }

  /** How much has been recorded, which serves as a clock. */
  get position() {
    return fs.statSync(`${this.#image}.log`).size;
  }

  setBroken(isBroken) {
    if (isBroken) fs.writeFileSync(`${this.#image}.broken`, '');
    else fs.rmSync(`${this.#image}.broken`);
  }

  /** The loop device reads through the image's cached pages, so those go too. */
  setUnreadable(isUnreadable) {
    if (isUnreadable) fs.writeFileSync(`${this.#image}.unreadable`, '');
    else fs.rmSync(`${this.#image}.unreadable`);
    dropCachedPages(this.#image);
  }

  async stop() {
    run('umount', '--lazy', '--no-canonicalize', this.#image);
    await this.#ended;
  }

  /** Gives `{ offset, bytes, position }` for each record, where `position` is the clock just after it. */
  records() {
    const log = fs.readFileSync(`${this.#image}.log`);
    const records = [];
    for (let start = 0; start < log.length; start = records.at(-1).position) {
      const position = start + RECORD_HEADER + log.readUInt32LE(start + 4);
      records.push({
        offset: log.readUInt32LE(start),
        bytes: log.subarray(start + RECORD_HEADER, position),
        position,
      });
    }
    return records;
  }

  /**
   * Once stopped, makes an image of the disk as a power cut after `records` could leave it. Of the writes since
   * the last cache flush, each is kept, lost, or torn between sectors.
   */
  cut(records, target, random) {
    run('cp', '--sparse=always', this.#image, target);
    const flushed = records.findLastIndex(({ bytes }) => bytes.length === 0);
    withFile(target, 'r+', (fd) => {
      for (const [index, { offset, bytes }] of records.entries()) {
        const fate = index <= flushed ? 'kept' : random.among(['kept', 'kept', 'lost', 'torn']);
        if (fate === 'kept') fs.writeSync(fd, bytes, 0, bytes.length, offset);
        for (let at = 0; fate === 'torn' && at < bytes.length; at += SECTOR) {
          if (random.oneIn(2)) fs.writeSync(fd, bytes, at, Math.min(SECTOR, bytes.length - at), offset + at);
        }
      }
    });
  }
}
