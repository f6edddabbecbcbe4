// Times merge-base and ahead/behind in the ancestry index and in git, on one history. See docs/ancestry.md.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { Ancestry } from '#varve/dag/ancestry/ancestry.js';

const TARGET_MS = 5;
const MERGE_SHARE = 0.05;
const TOPICS = 6;
const [MAIN, LONE] = [0, 1];
const FLAGS = { versions: 1_000_000, batch: 1, pairs: 200, 'git-pairs': 5 };

const hashOf = (number) => createHash('sha256').update(String(number)).digest('hex');

let seed = 1;
function random(bound) {
  seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
  return Math.floor((seed / 2 ** 32) * bound);
}

function readFlags() {
  const options = Object.fromEntries(Object.keys(FLAGS).map((name) => [name, { type: 'string' }]));
  const flags = { ...FLAGS };
  for (const [name, text] of Object.entries(parseArgs({ options }).values)) {
    if (!/^[1-9]\d*$/.test(text)) throw new Error(`--${name} takes a whole number from 1 up`);
    flags[name] = Number(text);
  }
  return flags;
}

/** A main line, short topics, and a lone branch that never merges, all growing in turn. */
function makeHistory(count) {
  const tips = new Array(2 + TOPICS).fill(0);
  const history = [{ parents: [], generation: 1, branch: MAIN }];
  for (let number = 1; number < count; number++) {
    let branch = random(tips.length);
    let parents = [tips[branch]];
    const started = tips.flatMap((tip, topic) =>
      topic > LONE && history[tip].branch === topic ? [topic] : [],
    );
    if (started.length > 0 && random(1e6) < MERGE_SHARE * 1e6) {
      const topic = started[random(started.length)];
      branch = random(4) > 0 ? MAIN : topic;
      parents = [tips[branch], tips[branch === MAIN ? topic : MAIN]];
      if (branch === MAIN) tips[topic] = number;
    }
    tips[branch] = number;
    history.push({
      parents,
      generation: 1 + Math.max(...parents.map((at) => history[at].generation)),
      branch,
    });
  }
  return { history, tips };
}

function fillIndex(path, history, batchSize) {
  const index = new Ancestry(path);
  function* entries(start) {
    for (let number = start; number < Math.min(start + batchSize, history.length); number++) {
      const { parents, generation } = history[number];
      yield { id: hashOf(number), parents: parents.map(hashOf), generation };
    }
  }
  for (let start = 0; start < history.length; start += batchSize) index.add(entries(start));
  index.close();
}

function git(repository, args, input = 'ignore') {
  const env = { PATH: process.env.PATH, GIT_CONFIG_GLOBAL: '/dev/null', GIT_CONFIG_NOSYSTEM: '1' };
  const options = { cwd: repository, env, encoding: 'utf8', stdio: [input, 'pipe', 'inherit'] };
  return execFileSync('git', args, options).trim();
}

/** Returns each version's commit id. */
function fillGit(repository, history) {
  const script = join(repository, 'import');
  const output = openSync(script, 'w');
  for (const [number, { parents, branch }] of history.entries()) {
    const links = parents.map((parent, at) => `${at ? 'merge' : 'from'} :${parent + 1}\n`).join('');
    const committer = `committer b <b@example.com> ${1e9 + number} +0000`;
    writeFileSync(
      output,
      `commit refs/heads/b${branch}\nmark :${number + 1}\n${committer}\ndata 0\n${links}\n`,
    );
  }
  closeSync(output);
  const input = openSync(script, 'r');
  git(repository, ['init', '--quiet', '--bare', '--initial-branch=b0']);
  git(repository, ['fast-import', '--quiet', '--active-branches=16', '--export-marks=marks'], input);
  closeSync(input);
  git(repository, ['commit-graph', 'write', '--reachable', '--no-progress']);
  const marks = readFileSync(join(repository, 'marks'), 'latin1').trim().split('\n');
  return marks.map((line) => line.split(' ')[1]);
}

function timed(work) {
  const start = performance.now();
  const result = work();
  return { result, ms: performance.now() - start };
}

function quantile(runs, share) {
  const times = runs.map(({ ms }) => ms).sort((a, b) => a - b);
  return Number(times[Math.ceil(share * times.length) - 1].toFixed(2));
}

function pairMakers({ history, tips }) {
  const any = () => random(history.length);
  const recent = () => history.length - 1 - random(Math.min(100, history.length));
  const avoidingLone = (pick) => {
    for (;;) {
      const number = pick();
      if (history[number].branch !== LONE) return number;
    }
  };
  return {
    'two recent': () => [avoidingLone(recent), avoidingLone(recent)],
    'main and any': () => [tips[MAIN], avoidingLone(any)],
    'any two': () => [any(), any()],
    'recent and lone': () => [avoidingLone(recent), tips[LONE]],
  };
}

/** Each query's `ours` and `git` give the same text for the same answer. */
function makeQueries(index, repository, commits) {
  const inGit = (...args) => git(repository, args);
  const asHashes = (text) => text.split('\n').map((commit) => hashOf(commits.indexOf(commit)));
  return {
    'merge-base': {
      ours: (a, b) => index.greatestCommonAncestors([a, b]).sort().join(),
      git: (a, b) => inGit('merge-base', '--all', commits[a], commits[b]),
      translate: (text) => asHashes(text).sort().join(),
    },
    'ahead/behind': {
      ours: (a, b) => Object.values(index.divergence(a, b)).join('\t'),
      git: (a, b) => inGit('rev-list', '--left-right', '--count', `${commits[a]}...${commits[b]}`),
      translate: (text) => text,
    },
  };
}

function measure(query, pairs, gitPairs) {
  const pass = () => pairs.map((pair) => pair.map(hashOf)).map((pair) => timed(() => query.ours(...pair)));
  const [ours, second, third] = [pass(), pass(), pass()];
  const best = ours.map(({ ms }, at) => ({ ms: Math.min(ms, second[at].ms, third[at].ms) }));
  const theirs = pairs.slice(0, gitPairs).map((pair) => timed(() => query.git(...pair)));
  for (const [at, { result }] of theirs.entries()) {
    if (query.translate(result) !== ours[at].result) throw new Error(`git disagrees about ${pairs[at]}`);
  }
  return {
    median: quantile(ours, 0.5),
    p99: quantile(ours, 0.99),
    worst: quantile(ours, 1),
    'worst, best of 3': quantile(best, 1),
    'git median': quantile(theirs, 0.5),
  };
}

function inFreshProcess(path, a, b, generation) {
  const program = `
    import { Ancestry } from '${import.meta.resolve('#varve/dag/ancestry/ancestry.js')}';
    const lap = (work) => { const start = performance.now(); work(); return (performance.now() - start).toFixed(2); };
    let index;
    console.log(
      'open', lap(() => { index = new Ancestry(process.argv[1]); }),
      'ms, ahead/behind of main and lone', lap(() => index.divergence('${a}', '${b}')),
      'ms, add', lap(() => index.add([{ id: '${hashOf('new')}', parents: ['${a}'], generation: ${generation} }])), 'ms');
    index.close();`;
  return execFileSync(process.execPath, ['--input-type=module', '-e', program, path], { encoding: 'utf8' });
}

function run(flags, directory) {
  const { history, tips } = makeHistory(flags.versions);
  const merges = history.filter(({ parents }) => parents.length > 1).length;
  console.log(
    `${cpus().length} x ${cpus()[0].model}, Node ${process.version}, ${git(directory, ['version'])}`,
  );
  console.log(`${history.length} versions, ${merges} merges, added ${flags.batch} at a time`);

  const path = join(directory, 'ancestry.db');
  const filling = timed(() => fillIndex(path, history, flags.batch));
  console.log(
    `index: ${(filling.ms / 1000).toFixed(1)} s, ${(statSync(path).size / 2 ** 20).toFixed(1)} MiB`,
  );
  const importing = timed(() => fillGit(directory, history));
  const startUp = Array.from({ length: 9 }, () => timed(() => git(directory, ['rev-parse', 'b0'])));
  console.log(`git: ${(importing.ms / 1000).toFixed(1)} s; starting it takes ${quantile(startUp, 0.5)} ms`);

  const index = new Ancestry(path);
  const rows = {};
  for (const [kind, makePair] of Object.entries(pairMakers({ history, tips }))) {
    for (const [name, query] of Object.entries(makeQueries(index, directory, importing.result))) {
      rows[`${name}, ${kind}`] = measure(
        query,
        Array.from({ length: flags.pairs }, makePair),
        flags['git-pairs'],
      );
    }
  }
  index.close();
  console.log('Milliseconds. Every answer that git gave matched.');
  console.table(rows);

  const [main, lone] = [tips[MAIN], tips[LONE]];
  const fresh = inFreshProcess(path, hashOf(main), hashOf(lone), history[main].generation + 1);
  console.log(`Fresh process: ${fresh.trim()}`);
  const isMet = Object.values(rows).every(({ p99 }) => p99 < TARGET_MS);
  console.log(`Every p99 under ${TARGET_MS} ms: ${isMet ? 'yes' : 'no'}`);
  if (!isMet) process.exitCode = 1;
}

const flags = readFlags();
const directory = mkdtempSync(join(tmpdir(), 'varve-bench-ancestry-'));
try {
  run(flags, directory);
} finally {
  rmSync(directory, { recursive: true });
}
