// Forks a workspace for each attempt at a task, runs the test in each fork, and merges the one that passes.
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openVolume } from 'varve';

const ATTEMPTS = {
  guess: 'echo 4',
  multiply: 'echo $(($1 * $2))',
  add: 'echo $(($1 + $2))',
};

const scratch = mkdtempSync(join(tmpdir(), 'forks-'));
const volume = await openVolume(join(scratch, 'project.varve'), { create: true });

/** Any program can work in a fork, since it is an ordinary directory. */
async function attempt(name, code) {
  await volume.createBranch(name);
  mkdirSync(join(scratch, name));
  const fork = await volume.mount(join(scratch, name), { branch: name });
  try {
    writeFileSync(join(fork.path, 'sum.sh'), `${code}\n`);
    return spawnSync('sh', ['test.sh'], { cwd: fork.path }).status === 0;
  } finally {
    await fork.unmount();
  }
}

try {
  await volume.writeFile('test.sh', 'test "$(sh sum.sh 2 2) $(sh sum.sh 2 3)" = "4 5"\n');
  await volume.snapshot('Add a test');

  const names = Object.keys(ATTEMPTS);
  const passed = await Promise.all(names.map((name) => attempt(name, ATTEMPTS[name])));
  const winner = names[passed.indexOf(true)];
  await volume.switch(winner);
  await volume.snapshot(`Solve it: ${winner}`);

  // Work has gone on in the meantime.
  await volume.switch('main');
  await volume.writeFile('README', 'Adds two numbers.\n');
  await volume.snapshot('Add a README');
  const { outcome } = await volume.merge(winner);
  for (const name of names) await volume.deleteBranch(name);

  console.log(`${winner}: ${outcome}`);
  for await (const { kind, path } of volume.diff('main~2', 'main')) console.log(kind, path);
} finally {
  await volume.close();
  rmSync(scratch, { recursive: true });
}
