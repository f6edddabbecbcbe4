// Runs a workload on a store whose disk records, and then mounts what power cuts at points of that run would leave.
import fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { syncPath } from '#varve/base/files.js';
import { isMounted, TestVolume } from '../support/varve.js';
import { formatImage, mountImage, RecordingDisk, unmountImage } from './disks.js';
import { kill } from './kills.js';
import { SabotagedVolume } from './sabotaged-volume.js';
import { verifyPromises, verifyStore } from './verify.js';
import { Workload } from './workload.js';

const COMMIT_MS = 30;

/** The kernel writes files back when it likes and in any order, such as a log before the data that it names. */
function writeBackAtRandom(store, random) {
  const names = fs
    .readdirSync(store, { recursive: true })
    .filter((name) => /\.(db|db-wal|spool|tmp)$/.test(name));
  const buffered = names.filter((name) => name.startsWith('buffers/'));
  try {
    syncPath(join(store, random.among([...names, ...buffered, ...buffered])));
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
  }
}

/** A mix of everything, with a kill and a recovery in the middle of some runs. Gives the steps. */
export async function mixedRun(volume, seed, clock, length = 250) {
  const workload = await Workload.start(volume.directory, seed, clock);
  const { random } = workload;
  const syncEvery = random.among([8, 20, 50]);
  while (workload.steps.length < length) {
    await workload.next(syncEvery);
    if (random.oneIn(25)) await sleep(COMMIT_MS).then(() => writeBackAtRandom(volume.store, random));
  }
  // As a database would.
  for (let count = 0; count < length / 10; count++) await workload.change(2).then(() => workload.fsync());
  if (random.oneIn(2)) {
    // The next daemon finds commits that only the kernel's cache has, and must sync them as its own.
    await kill(volume);
    const lost = verifyPromises(volume.mount().directory, workload.steps, Infinity);
    await workload.rewind(lost.length);
    await workload.fsync();
  }
  await workload.change(10);
  await workload.barrier('unmount', () => volume.unmount());
  workload.close();
  return workload.steps;
}

/** One recorded run, which can be cut any number of times. */
export class Recording {
  /** `run(volume, clock)` gives the steps of a workload, and unmounts. `plan` is for the saboteur. */
  static async make(directory, run, { filesystem, plan } = {}) {
    const [image, host] = [join(directory, 'image'), join(directory, 'disk')];
    formatImage(image, filesystem);
    const disk = await RecordingDisk.start(image);
    const volume = new (plan ? SabotagedVolume : TestVolume)(join(directory, 'work'), join(host, 'store'));
    try {
      mountImage(image, host);
      volume.mount();
      if (plan) volume.follow(plan);
      const start = disk.position;
      const steps = await run(volume, () => disk.position);
      return Object.assign(new Recording(), { directory, disk, steps, start, end: disk.position });
    } finally {
      if (isMounted(volume.directory)) volume.try('unmount', volume.directory);
      if (isMounted(host)) unmountImage(host);
      await disk.stop();
    }
  }

  /** Half of them are just as something durable was acknowledged, and the rest anywhere. */
  randomPoint(random) {
    const acknowledged = this.steps.slice(1).filter(({ isDurable }) => isDurable);
    if (random.oneIn(2)) return random.among(acknowledged).doneAt;
    const points = this.disk.records().map(({ position }) => position);
    return random.among(points.filter((point) => point >= this.start && point <= this.end));
  }

  /** Throws unless the promises hold after a cut at `point`. Gives the count of acknowledged steps lost. */
  verifyCut(point, random) {
    const [image, host] = [join(this.directory, 'cut'), join(this.directory, 'disk')];
    const records = this.disk.records().filter(({ position }) => position <= point);
    this.disk.cut(records, image, random);
    mountImage(image, host);
    const volume = new TestVolume(join(this.directory, 'work'), join(host, 'store'));
    try {
      const lost = verifyPromises(volume.mount().directory, this.steps, point);
      verifyStore(volume);
      return lost.length;
    } finally {
      if (isMounted(volume.directory)) volume.unmount();
      unmountImage(host);
      fs.rmSync(image);
    }
  }
}
