// Kills the process just before its Nth rename or removal of a file, with N in KILL_AT.
const fs = require('node:fs');

let left = Number(process.env.KILL_AT);
for (const name of ['renameSync', 'rmSync']) {
  const real = fs[name];
  fs[name] = (path, ...rest) => {
    if (fs.existsSync(path) && left-- === 0) process.kill(process.pid, 'SIGKILL');
    return real(path, ...rest);
  };
}
require('node:module').syncBuiltinESMExports();
