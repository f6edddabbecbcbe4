// An ordinary user mounts for themselves. The FUSE device may be root's alone, and Node and the checkout may lie
// where only root can go, so each gets a stand-in in a mount namespace that nothing else sees.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { runCommand, shell } from '../posix/program.js';
import { JOBS } from '../posix/real-work.js';
import { scratch } from '../support/varve.js';
import { EXCEPTIONS } from './native-exceptions.js';

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
/** `nobody`, because fusermount3 wants a user who has a name. */
const USER = 65534;
const AWKWARD_NAME = 'my work, $HOME \\054 café';

const PREPARE = String.raw`
  tools=$1 node=$2 checkout=$3
  mount -t tmpfs -o mode=755 tools "$tools"; cd "$tools"
  mknod -m 666 fuse c 10 229; mount --bind fuse /dev/fuse
  touch node; mount --bind "$node" node
  mkdir node_modules; mount --bind "$checkout/node_modules/" node_modules
  cp -r "$checkout/dist/bin" "$checkout/package.json" .
  printf '#!/bin/sh\nexec "%s/node" "%s/bin/varve.js" "$@"\n' "$tools" "$tools" > varve
  chmod -R a+rX bin package.json; chmod 755 varve
  cd /; echo ready; exec cat
`;

/** Gives a function that runs a program as the user, in a directory. `$work` is their mount point. */
async function ordinaryUser(t) {
  let finish = async () => {};
  t.after(() => finish());
  const [tools, home] = [scratch(t), scratch(t)];
  fs.chownSync(home, USER, USER);
  const args = [
    '--mount',
    '--propagation=private',
    'bash',
    '-ec',
    PREPARE,
    'bash',
    tools,
    process.execPath,
    CHECKOUT,
  ];
  const namespace = spawn('unshare', args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const closed = once(namespace, 'close');
  await Promise.race([once(namespace.stdout, 'data'), closed]);
  const work = join(home, AWKWARD_NAME);
  const run = ({ command }, directory = home) =>
    runCommand([
      ...['nsenter', '--mount', `--target=${namespace.pid}`],
      ...['setpriv', `--reuid=${USER}`, `--regid=${USER}`, '--clear-groups'],
      ...['env', '-C', directory, `HOME=${home}`, `PATH=${tools}:${process.env.PATH}`, `work=${work}`],
      ...command,
    ]);
  finish = () =>
    run(shell`! grep -qF " ${home}/" /proc/self/mountinfo || varve unmount "$work"`).finally(() => {
      namespace.stdin.end();
      return closed;
    });
  return { run, work };
}

for (const driver of ['kernel', 'fuse-native']) {
  test(`an ordinary user mounts, works, restores and unmounts, with the ${driver} driver`, async (t) => {
    const { run } = await ordinaryUser(t);
    await run(shell`
      mkdir "$work"; varve mount "$work" --driver ${driver}; cd "$work"
      mkdir d; echo first > d/f; ln d/f link; touch -m -d @1000000000 d/f; setfattr -n user.k -v v d/f
      same "$(stat -c '%u %g' . d d/f | uniq)" '${USER} ${USER}'
      cp /bin/true program; chmod 6755 program; echo >> program; same "$(stat -c %a program)" 755; ./program
      chmod 444 d/f; (echo refused > d/f) 2> /dev/null && exit 1
      varve snapshot -m first
      rm -rf d; echo second > other; mkdir .varve/tags/second
      varve restore HEAD~1
      same "$(echo *; cat d/f .varve/tags/second/other)" $'d link program\nfirst\nsecond'
      cd; varve unmount "$work"; same "$(ls -A "$work")" ''

      varve mount "$work" --driver ${driver}
      same "$(stat -c '%h %Y %a' "$work/link")" '2 1000000000 444'
      varve unmount "$work"
      same "$(ls -A "$work"; cat "$work.varve/daemon.log")" ''
    `);
  });
}

for (const driver of ['kernel', 'fuse-native']) {
  const leftOut = driver === 'kernel' ? [] : EXCEPTIONS.flatMap(({ cases }) => cases);
  test(`real work on an ordinary user's own mount, with the ${driver} driver`, async (t) => {
    const { run, work } = await ordinaryUser(t);
    await run(shell`mkdir "$work"; varve mount "$work" --driver ${driver}`);
    for (const [index, [name, program]] of Object.entries(JOBS).entries()) {
      if (leftOut.includes(`work: ${name}, as an ordinary user`)) continue;
      await t.test(name, async () => {
        await run(shell`mkdir ${index}`, work);
        await run(program, join(work, String(index)));
      });
    }
    await run(shell`varve unmount "$work"; same "$(cat "$work.varve/daemon.log")" ''`);
  });
}
