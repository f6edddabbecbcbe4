import type { Command } from './command.js';

/** In the order that help lists them. Each is loaded only when needed, so that the program starts quickly. */
export const COMMANDS: Record<string, () => Promise<{ default: Command }>> = {
  mount: () => import('./commands/mount.js'),
  unmount: () => import('./commands/unmount.js'),
  mounts: () => import('./commands/mounts.js'),
  init: () => import('./commands/init.js'),

  status: () => import('./commands/status.js'),
  snapshot: () => import('./commands/snapshot.js'),
  log: () => import('./commands/log.js'),
  show: () => import('./commands/show.js'),
  diff: () => import('./commands/diff.js'),
  restore: () => import('./commands/restore.js'),
  undo: () => import('./commands/undo.js'),
  operations: () => import('./commands/operations.js'),
  try: () => import('./commands/try.js'),

  branch: () => import('./commands/branch.js'),
  switch: () => import('./commands/switch.js'),
  tag: () => import('./commands/tag.js'),
  merge: () => import('./commands/merge.js'),
  resolve: () => import('./commands/resolve.js'),
  'merge-base': () => import('./commands/merge-base.js'),

  import: () => import('./commands/import.js'),
  export: () => import('./commands/export.js'),
  cat: () => import('./commands/cat.js'),
  ls: () => import('./commands/ls.js'),

  remote: () => import('./commands/remote.js'),
  clone: () => import('./commands/clone.js'),
  fetch: () => import('./commands/fetch.js'),
  pull: () => import('./commands/pull.js'),
  push: () => import('./commands/push.js'),
  bundle: () => import('./commands/bundle.js'),
  replicate: () => import('./commands/replicate.js'),
  peer: () => import('./commands/peer.js'),
  serve: () => import('./commands/serve.js'),

  check: () => import('./commands/check.js'),
  gc: () => import('./commands/gc.js'),
  prune: () => import('./commands/prune.js'),
  usage: () => import('./commands/usage.js'),
  config: () => import('./commands/config.js'),
  key: () => import('./commands/key.js'),

  doctor: () => import('./commands/doctor.js'),
  completion: () => import('./commands/completion.js'),
};

export const ALIASES: Record<string, string> = { umount: 'unmount', commit: 'snapshot' };

/** Hints for the commands of git and its like that Varve does without. */
export const GIT_HABITS = new Map([
  ['add', 'there is no staging: `varve snapshot` records every file'],
  ['checkout', '`varve switch` changes the branch, and `varve restore` brings files back'],
  ['redo', '`varve undo ID` on an undo does the command again, and `varve operations` lists them'],
  ['reflog', '`varve operations` lists the commands, and `varve log --auto` the checkpoints'],
  ['version', 'run `varve --version`'],
  ['reset', '`varve restore HEAD` drops all changes, and `varve undo` takes back a snapshot'],
  ['revert', '`varve restore REV` brings back a version, and `varve undo` takes back a command'],
  ['stash', 'changes wait on their branch at `varve switch`, and `varve switch -c NAME` takes them along'],
]);

/** The same for its options, as `COMMAND OPTION`. */
export const GIT_OPTIONS = new Map([
  ['snapshot -a', 'leave it out: a snapshot records every file'],
  ['snapshot --amend', '`varve undo` takes back the last snapshot, and leaves the files alone'],
  ['log --oneline', 'leave it out: each version takes one line'],
  ['branch -D', '-d deletes any branch, and `varve undo` brings it back'],
  ['switch -b', '-c makes a branch'],
  ['merge --continue', '`varve snapshot` records the merge, once its conflicts are resolved'],
  ['remote -v', 'leave it out: the list has the URLs'],
  ['push -u', 'leave it out: a branch goes with the one of the same name'],
]);

/** The command that a word names, itself or as an alias. */
export function commandNamed(word: string): string | undefined {
  if (Object.hasOwn(COMMANDS, word)) return word;
  return Object.hasOwn(ALIASES, word) ? ALIASES[word] : undefined;
}
