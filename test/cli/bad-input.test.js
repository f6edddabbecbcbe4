import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { describeTree } from '../support/describe-tree.js';
import { assertRefused, isMounted, mounted, scratch, shell, succeed, varve } from '../support/varve.js';

/** Runs a command in a directory that `script` prepares, and asserts that it is refused and changes nothing. */
function refusal(t, script, args, message, { hint, ...options } = {}) {
  const cwd = scratch(t);
  shell(cwd, script);
  const before = describeTree(cwd);
  assertRefused(varve(args, { cwd, ...options }), 1, message, hint);
  assert.equal(isMounted(join(cwd, 'w')), false);
  assert.deepEqual(describeTree(cwd), before);
}

const NEWER = `mkdir w w.varve; echo '{"format": 2}' > w.varve/varve.json`;
const NO_DEVICE = ['unshare', '--mount', 'sh', '-c', 'mount -t tmpfs none /dev && exec "$@"', 'sh'];
const CASES = {
  'a missing mount point': [':', ['mount', 'w'], /mount point .*\/w does not exist/, { hint: /mkdir/ }],
  'a mount point that is not empty': [
    'mkdir w; touch w/f',
    ['mount', 'w'],
    /w is not empty/,
    { hint: /--from/ },
  ],
  'a store as the mount point': ['varve init s', ['mount', 's'], /s is a store/, { hint: /--store/ }],
  'a file as the mount point': ['touch w', ['mount', 'w'], /cannot mount on .*: not a directory/],
  'a directory that is not a store': [
    'mkdir w s; touch s/f',
    ['mount', 'w', '--store', 's'],
    /s is not a Varve store/,
  ],
  'a file as the store': ['mkdir w; touch w.varve', ['mount', 'w'], /is not a Varve store/],
  'a store in a missing directory': ['mkdir w', ['mount', 'w', '--store', 'no/s'], /cannot make the store/],
  'a store inside its mount point': ['mkdir w', ['mount', 'w', '--store', 'w/s'], /inside each other/],
  'a newer format': [NEWER, ['mount', 'w'], /has format 2/, { hint: /upgrade/ }],
  'a newer format, with no mount': [NEWER, ['-C', 'w.varve', 'log'], /has format 2/],
  'no FUSE device': ['mkdir w', ['mount', 'w'], /FUSE device .*no such file/, { prefix: NO_DEVICE }],
  'a missing --from': ['mkdir w', ['mount', 'w', '--from', 'no'], /no is not a directory/],
  '--from on a store that exists': [
    'mkdir w f; varve init w.varve',
    ['mount', 'w', '--from', 'f'],
    /exists already/,
  ],
  '--from with the reserved name': ['mkdir -p w f/.varve', ['mount', 'w', '--from', 'f'], /reserved/],
  'an unknown branch of a new store': ['mkdir w', ['mount', 'w', '--branch', 'x'], /no branch "x"/],
  'a version of no store': ['mkdir w', ['mount', 'w', '--at', 'main'], /is not a Varve store/],
  'init over files': ['mkdir s; touch s/f', ['init', 's'], /not an empty directory/],
  'unmount of no mount': ['mkdir w', ['unmount', 'w'], /not a Varve mount/],
  'a command outside any volume': [':', ['status'], /not in a Varve mount/, { hint: /-C/ }],
};

for (const [name, parts] of Object.entries(CASES)) test(`${name} is refused`, (t) => refusal(t, ...parts));

test('a store or a mount point that is in use is refused', (t) => {
  const [volume, other] = [mounted(t), scratch(t)];
  assertRefused(
    varve(['mount', other, '--store', volume.store]),
    1,
    /branch main .* is in use, mounted at .*work$/,
  );
  assertRefused(varve(['mount', volume.directory]), 1, /is mounted already/);
  assert.equal(volume.json('status').pid, volume.pid);
});

test('an unknown revision is refused, and nothing changes', (t) => {
  const volume = mounted(t);
  assertRefused(volume.try('restore', 'HEAD'), 1, /no snapshots yet/);
  volume.shell('varve snapshot; echo work > f');
  for (const command of ['restore', 'diff', 'log']) {
    for (const revision of ['nope', 'HEAD~1', '1234e5']) {
      assertRefused(volume.try(command, revision), 1, new RegExp(`unknown revision "${revision}"`));
    }
  }
  assertRefused(volume.try('restore', 'f'), 1, /unknown revision "f"/, /varve restore HEAD f/);
  assertRefused(volume.try('show', 'main:f'), 1, /unknown revision "main:f"/, /varve cat main f/);
  assert.equal(volume.read('f'), 'work\n');
  volume.shell(`touch 'a b'; varve snapshot; rm 'a b'`);
  assertRefused(volume.try('restore', 'a b'), 1, /unknown revision/, /varve restore HEAD 'a b'/);
  assertRefused(volume.try('diff', '../f'), 1, /unknown revision "\.\.\/f"/, /two dashes/);
  assertRefused(volume.try('log', volume.path('f')), 1, /unknown revision/, /two dashes/);
  assertRefused(volume.try('export', 'f', '../out'), 1, /unknown revision/, /export HEAD \.\.\/out f/);
});

test('a hint offers only what would work, and a misplaced word makes no remote', (t) => {
  const volume = mounted(t);
  volume.shell('varve snapshot; varve branch fix/a; varve remote add origin ../backup');
  const mistakes = [
    [['switch', '-'], 1, /no branch/, /run `varve branch`/],
    [['switch', 'main~0'], 1, /no branch/, /switch -c NAME 'main~0'/],
    [['push', 'fix/a'], 1, /no remote "fix\/a"/, /varve push origin fix\/a/],
    [['pull', 'orign'], 1, /no remote/, /did you mean "origin"/],
    [['config', 'cahce.size'], 2, /no setting/, /did you mean "cache.size"/],
    [['remote', 'add', 'near', 'backup'], 2, /inside this volume/],
    [['push', './backup'], 2, /inside this volume/],
  ];
  const inside = { cwd: volume.directory };
  for (const [args, ...expected] of mistakes) assertRefused(varve(args, inside), ...expected);
  assert.deepEqual(fs.readdirSync(volume.directory), []);
  assert.match(
    succeed(['clone', volume.store, '../b.varve'], inside),
    /`mkdir \S+\/b && varve mount \S+\/b`/,
  );
});

test('a store that may not be read is not called missing', (t) => {
  const cwd = scratch(t);
  shell(cwd, 'varve init w.varve; chown 1234 w.varve');
  const prefix = ['setpriv', '--bounding-set=-dac_override,-dac_read_search'];
  for (const place of ['w', 'w.varve'])
    assertRefused(varve(['-C', place, 'log'], { cwd, prefix }), 1, /w\.varve: permission denied/);
});

test('wrong usage exits with 2', () => {
  const wrong = [
    [[], /no command/],
    [['snapshto'], /no command "snapshto"/, /did you mean "snapshot"/],
    [['constructor'], /no command "constructor"/],
    [['status', '--jsno'], /status has no option --jsno/, /did you mean "--json"/],
    [['status', '--json=no'], /--json takes no value/],
    [['mount'], /mount needs DIR/],
    [['init', 'a', 'b'], /does not take the argument "b"/, /like `varve init /],
    [['checkout', 'main'], /no command "checkout"/, /varve switch/],
    [['log', '-3'], /no option -3/, /-n 5/],
    [['merge', '--continue'], /no option --continue/, /varve snapshot/],
    [['try', 'rm', '-r', 'x'], /no option -r/, /two dashes/],
    [['cat', 'notes.txt'], /cat needs REV PATH/],
    [['snapshot', '-m'], /-m needs a value/],
    [['mount', 'w', '--driver', 'x'], /--driver must be kernel or fuse-native/],
    [['mount', 'w', '--at', 'a', '--branch', 'b'], /--branch and --at cannot go together/],
    [['mount', ''], /a path is empty/],
  ];
  for (const [args, ...expected] of wrong) assertRefused(varve(args), 2, ...expected);
});

test('help and the version succeed, and only --debug shows a stack', () => {
  assert.match(succeed(['--help']), /varve snapshot +Record/);
  assert.match(succeed(['restore', '-h']), /varve restore \[OPTIONS\] REV \[PATH\.\.\.\].*Examples:/s);
  assert.match(
    succeed(['--version']),
    new RegExp(`^${JSON.parse(fs.readFileSync('package.json')).version}\n$`),
  );
  assert.match(varve(['status', '--debug']).stderr, /\n +at /);
});
