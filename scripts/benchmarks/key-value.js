// A million keys in the key-value store, beside a plain SQLite table that keeps no history.
//   node scripts/benchmarks/key-value.js [KEYS]
import { mkdirSync, mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import Sqlite from 'better-sqlite3';
import { openKeyValueStore } from 'varve';
import { bytesIn, expectEqual, median, remove, seconds } from './commands.js';

const KEYS = Number(process.argv[2] ?? 1_000_000);
const [RUNS, GETS, COMMITS] = [3, 100_000, 200];

// Multiplying by an odd number scatters the keys, and repeats none.
const keyOf = (index) => `user/${(Math.imul(index, 0x9e3779b1) >>> 0).toString(16).padStart(8, '0')}`;
const valueAt = (index) => `{"id":${index},"name":"user number ${index}","plan":"standard","active":true}`;

async function varve(path) {
  const store = await openKeyValueStore(path, { create: true });
  const { put, get, scan } = store.dataset('users');
  return { put, get, scan, begin() {}, commit: () => store.commit(), close: () => store.close() };
}

function sqlite(path) {
  mkdirSync(path);
  const database = new Sqlite(`${path}/table.db`);
  database.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -65536;
    CREATE TABLE users (key TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID`);
  const put = database.prepare('INSERT OR REPLACE INTO users VALUES (?, ?)');
  const get = database.prepare('SELECT value FROM users WHERE key = ?').pluck();
  return {
    put: (key, value) => put.run(key, value),
    get: (key) => get.get(key),
    scan: () => database.prepare('SELECT * FROM users ORDER BY key').raw().iterate(),
    begin: () => database.exec('BEGIN'),
    commit: () => database.exec('COMMIT'),
    close: () => database.close(),
  };
}

const WORK = {
  'put all, in random order, and commit'({ begin, put, commit }) {
    begin();
    for (let index = 0; index < KEYS; index++) put(keyOf(index), valueAt(index));
    commit();
  },
  [`${GETS.toLocaleString('en-US')} random gets`]({ get }) {
    for (let count = 0; count < GETS; count++) {
      const index = (count * 7919) % KEYS;
      expectEqual(String(get(keyOf(index))), valueAt(index), 'a value');
    }
  },
  'scan all'({ scan }) {
    let count = 0;
    for (const _ of scan()) count++;
    expectEqual(count, KEYS, 'keys');
  },
  [`${COMMITS} commits of one key`]({ begin, put, commit }) {
    for (let index = 0; index < COMMITS; index++) {
      begin();
      put(keyOf(index), 'changed');
      commit();
    }
  },
};

const directory = mkdtempSync(`${tmpdir()}/varve-bench-`);
const rows = new Map([...Object.keys(WORK), 'size'].map((name) => [name, [[], []]]));
try {
  for (let run = 0; run < RUNS; run++) {
    for (const [column, open] of [varve, sqlite].entries()) {
      const path = `${directory}/${open.name}-${run}`;
      const subject = await open(path);
      for (const [name, work] of Object.entries(WORK))
        rows.get(name)[column].push(seconds(() => work(subject)));
      await subject.close();
      rows.get('size')[column].push(bytesIn(path) / 2 ** 20);
    }
  }
} finally {
  remove(directory);
}
console.log('| work | Varve | SQLite | ratio |\n|---|---|---|---|');
for (const [name, columns] of rows) {
  const [ours, theirs] = columns.map(median);
  const shown = (value) => (name === 'size' ? `${value.toFixed(0)} MiB` : `${value.toFixed(2)} s`);
  console.log(`| ${name} | ${shown(ours)} | ${shown(theirs)} | ${(ours / theirs).toFixed(2)}x |`);
}
