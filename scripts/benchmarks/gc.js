// Measures the collector: its memory over many blobs, or with --mount, what a written and deleted file leaves.
//   node scripts/benchmarks/gc.js DIRECTORY [--blobs 10000000] [--mount [--mebibytes 1024]]
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { collect } from '#varve/dag/collection/collect.js';
import { nameOf } from '#varve/store/blob-codec.js';
import { openIndexDatabase } from '#varve/store/blob-index.js';
import { diskBytes } from '#varve/store/collection/disk.js';
import { PackDirectory } from '#varve/store/pack-directory.js';
import { PackWriter } from '#varve/store/pack-writer.js';
import { bytesOf, ListStore } from '../../test/support/list-store.js';
import { TestVolume } from '../../test/support/varve.js';

const MIB = 2 ** 20;
const FANOUT = 50;
const PACK_BLOBS = 32_768;
/** One node in this many is garbage, with its data. They lie in the oldest packs, mixed with live ones. */
const DEAD_SHARE = 20;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    blobs: { type: 'string', default: '10000000' },
    mount: { type: 'boolean' },
    mebibytes: { type: 'string', default: '1024' },
    collect: { type: 'boolean' },
  },
});
const mebibytes = (bytes) => `${(bytes / MIB).toFixed(2)} MiB`;

/** Writes packs as a store would, but indexes them all in one sort, which is many times quicker. */
function bulkWriter(path) {
  const [packs, index] = [new PackDirectory(join(path, 'packs')), openIndexDatabase(join(path, 'index.db'))];
  index.exec('CREATE TEMP TABLE unsorted (hash, pack, offset, length); BEGIN');
  const addRow = index.prepare('INSERT INTO unsorted VALUES (unhex(?), ?, ?, ?)');
  const addPack = index.prepare('INSERT INTO packs (name, size) VALUES (?, ?)');
  let writer;
  const endPack = () => {
    writer.finish();
    writer.close();
    const pack = addPack.run(writer.name, writer.size).lastInsertRowid;
    for (const [hash, { offset, length }] of writer.locations) addRow.run(hash, pack, offset, length);
    writer = undefined;
  };
  return {
    put(text) {
      if (writer?.locations.size === PACK_BLOBS) endPack();
      const payload = Buffer.from(text);
      const hash = nameOf(payload);
      writer ??= new PackWriter(packs, () => {});
      writer.append({ hash, encoding: 0, plainLength: payload.length, payload });
      return hash;
    },
    close() {
      endPack();
      index.exec('INSERT INTO blobs SELECT * FROM unsorted ORDER BY hash; COMMIT');
      index.close();
    },
  };
}

function fill(path, blobs) {
  const store = ListStore.create(path);
  const writer = bulkWriter(path);
  const nodeOf = (nodes, data) => writer.put(JSON.stringify({ nodes, data }));
  const leaves = Math.ceil(blobs / (FANOUT + 1));
  let level = [];
  for (let leaf = 0; leaf < leaves; leaf++) {
    const data = Array.from({ length: FANOUT }, (_, index) => writer.put(`${leaf} ${index}`));
    const node = nodeOf([], data);
    if (leaf % 2 === 0 || leaf > (2 * leaves) / DEAD_SHARE) level.push(node);
  }
  while (level.length > 1) {
    const below = level;
    level = [];
    for (let at = 0; at < below.length; at += FANOUT) level.push(nodeOf(below.slice(at, at + FANOUT), []));
  }
  writer.close();
  store.set('work/main', level[0]);
  store.close();
}

async function collectHere(path) {
  const [store, start] = [new ListStore(path), performance.now()];
  const { removedBlobs, removedPacks, writtenPacks } = await collect(store);
  const seconds = ((performance.now() - start) / 1000).toFixed(1);
  // Not `maxRSS`, which starts from that of the parent.
  const peak = /VmHWM:\s*(\d+)/.exec(fs.readFileSync('/proc/self/status', 'utf8'))[1] * 1024;
  const { userCPUTime, systemCPUTime } = process.resourceUsage();
  console.log(`removed ${removedBlobs} blobs and ${removedPacks} packs, wrote ${writtenPacks} packs`);
  console.log(
    `${seconds} s, ${((userCPUTime + systemCPUTime) / 1e6).toFixed(1)} s of CPU, peak ${mebibytes(peak)}`,
  );
  store.close();
}

function writeAndDelete(directory, size) {
  const volume = new TestVolume(join(directory, 'work')).mount();
  try {
    const before = diskBytes(volume.store);
    for (let index = 0; index < size; index++) fs.appendFileSync(volume.path('large'), bytesOf(index, MIB));
    volume.run('status');
    const full = diskBytes(volume.store);
    fs.rmSync(volume.path('large'));
    console.log(volume.run('gc', '--expire-now').trimEnd());
    const after = diskBytes(volume.store);
    console.log(`the store: ${[before, full, after].map(mebibytes).join(', then ')}`);
    assert.ok(after - before <= 5 * MIB, 'the store did not return to within 5 MiB');
  } finally {
    volume.unmount();
  }
}

if (values.collect) await collectHere(positionals[0]);
else {
  const directory = fs.mkdtempSync(join(fs.realpathSync(positionals[0] ?? '.'), 'bench-gc-'));
  try {
    if (values.mount) writeAndDelete(directory, Number(values.mebibytes));
    else {
      fill(join(directory, 'store'), Number(values.blobs));
      console.log(`${values.blobs} blobs, ${mebibytes(diskBytes(directory))} on disk`);
      // In a new process, whose peak memory is the collector's alone.
      execFileSync(process.execPath, [import.meta.filename, '--collect', join(directory, 'store')], {
        stdio: 'inherit',
      });
    }
  } finally {
    fs.rmSync(directory, { recursive: true });
  }
}
