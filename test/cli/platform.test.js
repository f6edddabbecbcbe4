// The habits of Linux programs: mount(8), completion, the manual, terminals, and finding out what is wrong.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { COMMANDS } from '#varve/cli/commands.js';
import { parseArguments } from '#varve/cli/parser.js';
import { manPage } from '../../scripts/manual.js';
import {
  isMounted,
  isRunning,
  mounted,
  scratch,
  shell,
  succeed,
  TestVolume,
  VARVE,
  varve,
  waitUntil,
} from '../support/varve.js';

/** A directory with a `varve` program in it, and the line that puts it on the path. */
function installed(t) {
  const bin = scratch(t);
  fs.writeFileSync(join(bin, 'varve'), `#!/bin/sh\nexec '${process.execPath}' '${VARVE}' "$@"\n`, {
    mode: 0o755,
  });
  return { bin, onPath: `unset -f varve; export PATH=${bin}:$PATH` };
}

test('mount(8), fstab, df and findmnt know a Varve mount', (t) => {
  const parent = scratch(t);
  // mount(8) gives its helpers the default path, so the program goes in a directory that is on it.
  const script = String.raw`mount --bind ${installed(t).bin} /usr/local/bin
    varve init 'my store' >/dev/null; mkdir work
    trap 'mountpoint -q work && varve unmount work' EXIT
    mount -t fuse.varve 'my store' work
    printf '#!/bin/sh\n' > work/f; chmod +x work/f; work/f; varve -C work snapshot --tag one >/dev/null
    findmnt -nr -o FSTYPE,SOURCE,VFS-OPTIONS work; df --output=fstype,avail work | tail -1 | grep -qE 'fuse.varve +[1-9]'
    umount work
    echo "$PWD/my\\040store $PWD/work fuse.varve at=one,noexec,nofail,x-systemd.automount 0 0" > fstab
    mount --fstab fstab --all; findmnt -nr -o VFS-OPTIONS work; ls work; varve unmount work
    mount -t fuse.varve -o colour=red 'my store' work 2>&1 || mount -t fuse.varve missing work 2>&1 || ls`;
  fs.writeFileSync(join(parent, 'script'), script);
  const lines = shell(parent, 'unshare --mount bash -eu script').split('\n');
  assert.deepEqual(lines.slice(0, 3), [
    `fuse.varve ${parent}/my\\x20store rw,nosuid,nodev,noatime`,
    'ro,nosuid,nodev,noexec,noatime',
    'f',
  ]);
  assert.match(lines[3], /unknown mount option "colour=red"/);
  assert.match(lines[5], /missing is not a Varve store/);
  assert.deepEqual(lines.slice(7), ['fstab', 'my store', 'script', 'work', '']);
});

test("the systemd unit's command mounts its instance, and leaves a daemon behind as its type demands", async () => {
  const [, unit] = /```ini\n(.*?)```/s.exec(fs.readFileSync('docs/install.md', 'utf8'));
  const lines = Array.from(unit.matchAll(/^(Exec\w+)=\S+\/varve (.*)/gm), ([, key, line]) => [key, line]);
  assert.deepEqual(
    lines.map(([key]) => key),
    unit.match(/^Exec\w+/gm),
  );
  const words = Object.fromEntries(lines)
    .ExecStart.split(' ')
    .map((word) => word.replace('%f', '/my work'));
  const { command, invocation } = await parseArguments(words);
  assert.equal(command, (await COMMANDS.mount()).default);
  assert.deepEqual([invocation.operands, invocation.flags.foreground], [['/my work'], undefined]);
  assert.match(unit, /^Type=forking$/m);
});

test('a closed pipe hides no conflict, and a time in a merge is in the zone of the command', (t) => {
  const volume = mounted(t);
  volume.shell(`varve snapshot; varve switch -c idea; echo a > f; varve snapshot; varve switch main
    echo b > f; varve snapshot; export TZ=Etc/GMT-12; sleep 1
    varve merge "idea@{$(date '+%F %T')}" | true && exit 1; test $? = 3`);
  assert.deepEqual(volume.json('status').conflicts, [{ path: 'f', reason: 'both-added' }]);
});

test('a current directory may be any bytes, or a symlink to the mount, but a store is named in UTF-8', (t) => {
  const script = String.raw`mkdir $'d\xff'; cd $'d\xff'; touch f; varve snapshot >/dev/null
    ln -s work ../../link; rm f; varve restore HEAD ../../link/ >/dev/null; test -e f; varve ls HEAD f --json
    varve init $'../../s\xff' 2>&1 || ls ../..`;
  assert.match(
    mounted(t).shell(script),
    /^\[\{"path":"d\\udcff\/f".*s\\377 is not UTF-8\n.*\nlink\nwork\nwork.varve\n$/s,
  );
});

test('completion knows commands, options, branches and tags', (t) => {
  const volume = mounted(t);
  volume.shell(`varve snapshot --tag 'm$(x)'; varve branch more; varve remote add nas ../nas`);
  const offered = (...words) =>
    JSON.parse(succeed(['--json', 'completion', 'bash', '--', ...words], { cwd: volume.directory }));
  assert.deepEqual(offered('sn'), ['snapshot']);
  assert.deepEqual(offered('remote', 're'), ['remove', 'release']);
  assert.deepEqual(offered('commit', '--t'), ['--tag']);
  assert.deepEqual(offered('switch', 'm'), ['main', 'more']);
  assert.deepEqual(offered('-C', volume.store, 'diff', 'main', 'm'), ['main', 'more', 'm$(x)']);
  assert.deepEqual(offered('log', 'main..mo'), ['main..more']);
  assert.deepEqual(offered('mount', 'x', '--driver', '=', 'k'), ['kernel']);
  assert.deepEqual(offered('mount', 'x', '--store', volume.store, '--branch', 'mo'), ['more']);
  assert.deepEqual(offered('restore', 'main', ''), []);
  assert.deepEqual(offered('push', ''), ['nas']);
  assert.deepEqual(offered('remote', 'remove', ''), ['nas']);
  assert.deepEqual(offered('push', 'nas', 'mo'), ['more']);
  assert.deepEqual(offered('unmount', volume.directory), [volume.directory]);

  const { onPath } = installed(t);
  const bash = `source <(varve completion bash); COMP_WORDS=(varve tag -d m); COMP_CWORD=3; _varve; echo "\${COMPREPLY[@]}"`;
  assert.equal(volume.shell(`${onPath}; ${bash}`), 'm\\$\\(x\\)\n');
  const typed = String.raw`autoload -U compinit; compinit -u -D; source <(varve completion zsh)\nvarve switch mo\t\nexit\n`;
  volume.shell(`${onPath}; printf '${typed}' | TERM=xterm script -qec 'zsh -f' /dev/null`);
  assert.equal(volume.json('status').branch, 'more');
});

test('every command has help with examples, and a part of the man page', async () => {
  const page = spawnSync('groff', ['-man', '-ww', '-Tascii', '-P-cbou', '-rLL=200n'], {
    input: await manPage('1.0'),
    encoding: 'utf8',
  });
  assert.deepEqual([page.status, page.stderr], [0, '']);
  for (const [name, load] of Object.entries(COMMANDS)) {
    const { examples } = (await load()).default;
    assert.ok(
      examples.some(([typed]) => typed.includes(` ${name}`)),
      name,
    );
    for (const [typed] of examples) assert.ok(page.stdout.includes(typed), typed);
  }
});

test('a terminal gets colour and a pager, and names that cannot upset it', (t) => {
  const volume = mounted(t);
  volume.shell(String.raw`touch $'a\e[2Jb'`);
  const { onPath } = installed(t);
  const onTerminal = (settings) =>
    volume.shell(`${onPath}; TERM=xterm ${settings} script -qec 'varve diff' /dev/null`);
  const name = String.raw`"a\033[2Jb"`;
  assert.equal(onTerminal('PAGER='), `\x1b[32madded   \x1b[39m  ${name}\r\n`);
  assert.equal(onTerminal('NO_COLOR=1 PAGER="sed s/^/paged;/"'), `paged;added     ${name}\r\n`);
  assert.equal(onTerminal('NO_COLOR=1 PAGER=no-such-pager'), `added     ${name}\r\n`);
});

test('a wait for the daemon shows its time on a terminal, and the line is then cleared', (t) => {
  const volume = mounted(t);
  const shown = volume.shell(`${installed(t).onPath}; cd ..; trap 'kill -CONT ${volume.pid}' EXIT
    kill -STOP ${volume.pid}
    TERM=xterm script -qefc 'varve unmount work' typescript >/dev/null &
    timeout 20 sh -c 'until grep -qs Unmounting typescript; do sleep 0.05; done'
    kill -CONT ${volume.pid}; wait $!; cat typescript`);
  assert.ok(shown.replaceAll(/\d\d:\d\d/g, 'TIME').includes('Unmounting: TIME\r\x1b[K\nScript done'), shown);
});

test('doctor names each problem, with its fix', async (t) => {
  const volume = new TestVolume(join(scratch(t), 'my work')).mount();
  const finding = (check, options) =>
    JSON.parse(varve(['doctor', '--json'], options).stdout).find((each) => each.check === check);
  for (const check of [
    'FUSE device',
    'fusermount3',
    'permission to mount',
    'native modules',
    `mount ${volume.directory}`,
  ]) {
    assert.equal(finding(check).ok, true, check);
  }
  const noDevice = ['unshare', '--mount', 'sh', '-c', 'mount -t tmpfs none /dev && exec "$@"', 'sh'];
  assert.match(finding('FUSE device', { prefix: noDevice }).fix, /modprobe fuse/);
  assert.match(
    finding('permission to mount', { prefix: ['setpriv', '--bounding-set=-sys_admin'] }).fix,
    /SYS_ADMIN/,
  );

  process.kill(volume.pid, 'SIGKILL');
  await waitUntil('the daemon is gone', () => !isRunning(volume.pid));
  const { status, stdout } = varve(['doctor']);
  assert.equal(status, 1);
  assert.ok(
    stdout.includes(`its daemon has stopped\n         fix: run \`varve mount '${volume.directory}'\``),
    stdout,
  );
  assert.ok(isMounted(volume.directory));
});
