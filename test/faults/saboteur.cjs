// Preloaded into a daemon and its worker thread, to bring faults from outside the product. It follows the plan in
// the file that SABOTAGE names, which may appear, change or go at any time:
//   killBefore      logs each call that changes or syncs a file as a step, such as `fsyncSync packs #2`, and kills
//                   the process before the one named.
//   killOnceExists  kills it before the first step that finds this path there.
//   skip            calls of `fs` that report success and do nothing.
//   fail            `{ call, path, code }`: that call throws on matching paths. With no code it looks like a bug.
//   stall           the main thread stops before its next notice to the kernel until this goes, and for good after.
const fs = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');
const { constants } = require('node:os');
const { basename } = require('node:path');
const Sqlite = require('better-sqlite3');

const CALLS = ['writeSync', 'fsyncSync', 'fdatasyncSync', 'fdatasync', 'renameSync', 'rmSync', 'write'];
const planPath = process.env.SABOTAGE;
const real = { ...fs };

const readPlan = () => (real.existsSync(planPath) ? JSON.parse(real.readFileSync(planPath, 'utf8')) : {});

/** Not with `appendFileSync`, which may itself make a call that is sabotaged. */
function logStep(step) {
  const fd = real.openSync(`${planPath}.steps`, 'a');
  real.writeSync(fd, `${step}\n`);
  real.closeSync(fd);
}

/** Steps are counted in a file, which the threads share. */
function countStep(plan, call, path) {
  if (plan.killOnceExists && real.existsSync(plan.killOnceExists)) process.kill(process.pid, 'SIGKILL');
  if (plan.killBefore === undefined) return;
  const kind = `${call} ${basename(path).replace(/^[0-9a-f]{32}|^\d+/, 'N')} #`;
  const earlier = real.readFileSync(`${planPath}.steps`, 'utf8').split('\n');
  const step = kind + (earlier.filter((line) => line.startsWith(kind)).length + 1);
  logStep(step);
  if (step === plan.killBefore) process.kill(process.pid, 'SIGKILL');
}

function stallAround(write) {
  const pause = (milliseconds) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
  logStep('stalled');
  while (readPlan().stall) pause(5);
  write();
  pause(Infinity);
}

function sabotage(call) {
  fs[call] = (target, ...rest) => {
    const plan = readPlan();
    const path = typeof target === 'number' ? real.readlinkSync(`/proc/self/fd/${target}`) : String(target);
    countStep(plan, call, path);
    if (plan.stall && call === 'write') stallAround(() => real.write(target, ...rest));
    if (plan.skip?.includes(call)) return call.endsWith('Sync') ? undefined : rest.at(-1)(null);
    if (plan.fail?.call !== call || !path.includes(plan.fail.path)) return real[call](target, ...rest);
    const { code } = plan.fail;
    if (code === undefined) throw new TypeError('a planted bug');
    throw Object.assign(new Error(code), { code, errno: -constants.errno[code] });
  };
}

const statements = Object.getPrototypeOf(new Sqlite(':memory:').prepare('COMMIT'));
const { run } = statements;
statements.run = function (...values) {
  if (this.source === 'COMMIT') countStep(readPlan(), 'commit', this.database.name);
  return run.apply(this, values);
};
for (const call of CALLS) sabotage(call);
syncBuiltinESMExports();
