import { abortMerge } from './abort-merge.js';
import { createBranch, deleteBranch, renameBranch } from './branch.js';
import { checkpoint } from './checkpoint.js';
import type { Command } from './command.js';
import { recordImport } from './import.js';
import { merge } from './merge.js';
import { receive } from './receive.js';
import { resolve } from './resolve.js';
import { restore } from './restore.js';
import { snapshot } from './snapshot.js';
import { switchBranch } from './switch.js';
import { deleteTag, setTag } from './tag.js';
import { fork, keepFork } from './trial.js';
import { undo } from './undo.js';

const COMMANDS = {
  createBranch,
  deleteBranch,
  renameBranch,
  switchBranch,
  setTag,
  deleteTag,
  undo,
  checkpoint,
  fork,
  keepFork,
  merge,
  abortMerge,
  resolve,
  receive,
  restore,
  snapshot,
  recordImport,
};

export type CommandName = keyof typeof COMMANDS;
export type ArgumentOf<Name extends CommandName> = Parameters<(typeof COMMANDS)[Name]['run']>[1];
export type ResultOf<Name extends CommandName> = ReturnType<(typeof COMMANDS)[Name]['run']>;

export const isCommandName = (name: string): name is CommandName => Object.hasOwn(COMMANDS, name);

/** Commands are found by name, because a function cannot cross a thread or a socket. */
export const commandNamed = (name: CommandName): Command<unknown, unknown> => COMMANDS[name];
