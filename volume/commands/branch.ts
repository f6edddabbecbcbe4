import { VarveError } from '../../base/errors.js';
import { checkNewName, moveBranch, newBranch, unknownName } from '../../dag/named-refs.js';
import { DEFAULT_BRANCH_REF } from '../../dag/ref-names.js';
import type { RefChange } from '../../dag/refs.js';
import { resolveRevision } from '../../dag/revision.js';
import type { Hash } from '../../store/hash.js';
import type { Repository } from '../repository.js';
import type { Command } from './command.js';

export interface BranchResult {
  name: string;
  /** Null before its first snapshot. */
  id: Hash | null;
}

/** The changes that rename a branch, which stays the default one if it was. */
export function renamedBranch(repository: Repository, from: string, to: string): RefChange[] {
  const { refs } = repository;
  checkRename(repository, from, to);
  const isDefault = repository.defaultBranch === from;
  return [...moveBranch(refs, from, to), ...(isDefault ? [refs.change(DEFAULT_BRANCH_REF, to)] : [])];
}

function checkBranch(repository: Repository, name: string): void {
  if (!repository.hasBranch(name)) throw unknownName(repository.refs, 'branch', name);
}

function checkRename(repository: Repository, from: string, to: string): void {
  checkBranch(repository, from);
  checkNewName(repository.refs, 'branch', to, from);
}

export const createBranch: Command<{ name: string; revision: string }, BranchResult> = {
  isExclusive: false,

  run({ repository, branch }, { name, revision }) {
    checkNewName(repository.refs, 'branch', name);
    const id = resolveRevision(repository.revisions(branch), revision);
    const note = { kind: 'branch', description: `make branch ${name}`, branch };
    repository.commit(newBranch(name, id, repository.rootOf(id)), note);
    return { name, id };
  },
};

export const deleteBranch: Command<{ name: string }, BranchResult> = {
  isExclusive: true,

  claims(repository, branch, { name }) {
    checkBranch(repository, name);
    if (name !== branch) return [name];
    throw new VarveError('refused', `${name} is the current branch`, 'switch to another before deleting it');
  },

  run({ repository, branch }, { name }) {
    const { refs } = repository;
    checkBranch(repository, name);
    const id = repository.head(name) ?? null;
    const changes = moveBranch(refs, name);
    if (repository.defaultBranch === name) changes.push(refs.change(DEFAULT_BRANCH_REF, branch));
    repository.commit(changes, { kind: 'branch', description: `delete branch ${name}`, branch });
    return { name, id };
  },
};

export const renameBranch: Command<{ from: string; to: string }, BranchResult> = {
  isExclusive: true,

  claims(repository, _branch, { from, to }) {
    checkRename(repository, from, to);
    return [from, to];
  },

  run({ repository, branch, moveTo }, { from, to }) {
    const movedTo = from === branch ? to : undefined;
    const note = { kind: 'rename', description: `rename branch ${from} to ${to}`, branch, movedTo };
    repository.commit(renamedBranch(repository, from, to), note);
    if (movedTo !== undefined) moveTo(movedTo);
    return { name: to, id: repository.head(to) ?? null };
  },
};
