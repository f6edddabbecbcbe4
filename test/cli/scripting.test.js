// Scripts rely on these fields and exit codes for good. docs/scripting.md lists them, and this holds it to its word.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { COMMANDS } from '#varve/cli/commands.js';
import { scratch, shell } from '../support/varve.js';

/** `as LABEL ARGUMENT...` runs a command with `--json`, and `c` labels it with its name. */
const SCRIPT = String.raw`
as() { local status=0 json; json=$(varve --json "${'$'}{@:2}" 2>/dev/null) || status=$?; printf '%s\t%s\t%s\n' "$1" $status "$json"; }
c() { as "$1" "$@"; }
export XDG_CONFIG_HOME=$PWD/config; top=$PWD; mkdir work
c init work.varve; c mount work; cd work
echo base > f; ln -s f link; c snapshot --tag v1
c switch -c idea; echo theirs > f; mv link moved; varve snapshot >/dev/null; varve switch main >/dev/null
echo ours > f; echo > g; varve snapshot >/dev/null
c log; c show; c diff main idea; as 'diff --stat --patch' diff --stat --patch main idea; c ls main
c branch; c tag; c merge-base main idea
as 'merge --dry-run' merge -n idea; c merge idea; c status; c resolve f; as 'merge --abort' merge --abort
c restore v1; c operations; echo edit > f; c undo; c try --discard -- sh -c 'echo > new; exit 7'
c mounts; c doctor; cd $top; c unmount work
c export -C work main out; echo more > out/more; c import -C work out
as remote -C work remote add origin $top/remote; c push -C work; c clone remote copy
as bundle -C work bundle create all.bundle; varve -C work push --all >/dev/null
c fetch -C copy; c pull -C copy; c replicate -C work --copies 1
as 'check --remote' -C work check --remote origin; as 'gc --remote' -C work gc --remote origin
varve clone --lazy work.varve lazy >/dev/null; as 'remote clones' -C work remote clones
as 'fetch PATH' -C lazy fetch f
c key; as peer -C work peer add "$(varve key)"
c gc -C work; c prune -C work --keep-last 1; c usage -C work; c config -C work; as 'config NAME' -C work config gc.auto
c completion bash -- sn
for pack in copy/packs/*; do truncate -s -1 $pack; done; c check -C copy
`;

const EXIT_CODES = { merge: 3, 'merge --dry-run': 3, check: 4, try: 7 };

/** Such as `{id, conflicts: [{path}]}`. The fields of a list's items are joined. */
function fieldsOf(values) {
  const given = values.filter((value) => typeof value === 'object' && value !== null);
  if (given.length === 0) return '';
  if (Array.isArray(given[0])) return `[${fieldsOf(given.flat())}]`;
  const names = [...new Set(given.flatMap(Object.keys))];
  const field = (name) => [name, fieldsOf(given.map((each) => each[name]))].filter(Boolean).join(': ');
  return `{${names.map(field).join(', ')}}`;
}

test('every command gives the JSON fields and the exit code that are promised', (t) => {
  const results = shell(scratch(t), SCRIPT)
    .trimEnd()
    .split('\n')
    .map((line) => line.split('\t'));
  const page = fs.readFileSync('docs/scripting.md', 'utf8');
  const promised = Array.from(page.matchAll(/^\| `(.*?)` \| `([[{].*?)` \|/gm), ([, label, fields]) => [
    label,
    fields,
  ]);
  const found = results.map(([label, , json]) => [label, json && fieldsOf([JSON.parse(json)])]);
  assert.deepEqual(Object.fromEntries(found), Object.fromEntries(promised));
  for (const [label, status, json] of results) {
    // Another test may have a dead mount just now.
    const isAiling = label === 'doctor' && JSON.parse(json).some(({ ok }) => !ok);
    assert.equal(Number(status), isAiling ? 1 : (EXIT_CODES[label] ?? 0), label);
  }
  const silent = Object.keys(COMMANDS).filter((name) => !found.some(([label]) => label === name));
  assert.deepEqual(silent, ['cat', 'serve']);
});
