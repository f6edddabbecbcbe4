import { VarveError } from '../../base/errors.js';
import { writeCheckpoint } from '../../dag/checkpoints.js';
import { branchOfRef, checkNewName, moveBranch } from '../../dag/named-refs.js';
import { DEFAULT_BRANCH_REF, FIRST_BRANCH, REF } from '../../dag/ref-names.js';
import type { Operation, RefChange } from '../../dag/refs.js';
import { standingOperation } from '../../dag/undo-log.js';
import type { Hash } from '../../store/hash.js';
import type { Repository } from '../repository.js';
import { renamedBranch } from './branch.js';
import type { Command } from './command.js';

export interface UndoRequest {
  /** The operation to take back. */
  id: number;
  author: string;
}

export interface UndoResult {
  undone: { id: number; kind: string; description: string };
  /** The branch that the volume is on now. */
  branch: string;
  /** Checkpoints of the working states that had changed since the operation, and were replaced. */
  saved: { branch: string; id: Hash }[];
}

/** These follow a buffer directory, which no undo takes back. */
const BUFFER_REFS = [REF.flushed, REF.orphans];

/** The branches that undoing it reads or changes. */
export function branchesOf({ changes, branch, movedTo }: Operation, current: string): string[] {
  return [
    ...changes.flatMap(({ name }) => branchOfRef(name) ?? []),
    ...(movedTo === current ? [branch] : []),
  ];
}

/** The changes that take back one operation. */
class Reversal {
  readonly saved: UndoResult['saved'] = [];
  readonly #repository: Repository;
  readonly #operation: Operation;
  readonly #changes = new Map<string, RefChange>();
  /** Where the volume will be. */
  readonly #branch: string;
  readonly #author: string;

  constructor(repository: Repository, operation: Operation, branch: string, author: string) {
    this.#repository = repository;
    this.#operation = operation;
    this.#branch = branch;
    this.#author = author;
  }

  plan(isMoving: boolean): RefChange[] {
    const { kind, changes } = this.#operation;
    const [from, to] = [changes.find(isDeletedBranch), changes.find(isMadeBranch)];
    if (kind === 'rename' && from !== undefined && to !== undefined) {
      // Whatever was done under the new name comes along.
      this.#add(renamedBranch(this.#repository, branchName(to), branchName(from)));
    } else {
      for (const change of changes) this.#revert(change);
    }
    if (!this.#willExist(this.#branch)) {
      throw this.#refusal(
        `there would be no branch ${this.#branch} to be on`,
        'switch to another branch first',
      );
    }
    const fallback = this.#planned(DEFAULT_BRANCH_REF) ?? FIRST_BRANCH;
    if (isMoving || !this.#willExist(fallback)) this.#set(DEFAULT_BRANCH_REF, this.#branch);
    return [...this.#changes.values()];
  }

  #revert(change: RefChange): void {
    const { name, before, after } = change;
    const current = this.#repository.refs.get(name);
    if (before === after || BUFFER_REFS.some((kind) => name.startsWith(kind))) return;
    if (name.startsWith(REF.work)) {
      this.#revertWork(change, current as Hash | undefined);
    } else if (current !== after && current !== before) {
      // Other refs are bookkeeping, which a later fetch or switch may have brought up to date.
      if (!name.startsWith(REF.tag) && branchOfRef(name) === undefined) return;
      throw this.#refusal(
        `${name.startsWith(REF.tag) ? 'tag' : 'branch'} ${name.replace(/^[^/]*\//, '')} has moved since`,
      );
    }
    if (name.startsWith(REF.tag) && current === undefined && before !== undefined) {
      checkNewName(this.#repository.refs, 'tag', name.slice(REF.tag.length));
    }
    // A checkpoint that saved some work stays, unless its branch goes.
    if (before !== undefined || !name.startsWith(REF.checkpoint)) this.#set(name, before);
  }

  #revertWork(change: RefChange, current: Hash | undefined): void {
    const { refs } = this.#repository;
    const branch = branchName(change);
    if (isDeletedBranch(change)) {
      const leaving = this.#operation.changes.find(isMadeBranch);
      checkNewName(refs, 'branch', branch, leaving && branchName(leaving));
      return;
    }
    if (current === undefined) throw this.#refusal(`branch ${branch} is gone`);
    const head = this.#repository.head(branch);
    const isSameHead = head === this.#operation.changes.find(({ name }) => name === REF.head + branch)?.after;
    if (isMadeBranch(change) && !isSameHead) throw this.#refusal(`branch ${branch} has moved since`);
    if (isMadeBranch(change)) this.#add(moveBranch(refs, branch));
    if (current !== change.after && current !== change.before)
      this.#save(branch, current, isMadeBranch(change));
  }

  #save(branch: string, root: Hash, isLeaving: boolean): void {
    const message = `Branch ${branch} before undoing "${this.#operation.description}"`;
    const fields = { root, message, author: this.#author };
    const written = writeCheckpoint(
      this.#repository,
      isLeaving ? this.#branch : branch,
      fields,
      this.#changes,
    );
    this.#add([written]);
    this.saved.push({ branch, id: written.after });
  }

  #add(changes: readonly RefChange[]): void {
    for (const change of changes) this.#changes.set(change.name, change);
  }

  #set(name: string, value: string | undefined): void {
    this.#add([this.#repository.refs.change(name, value)]);
  }

  #planned(name: string): string | undefined {
    return this.#changes.has(name) ? this.#changes.get(name)?.after : this.#repository.refs.get(name);
  }

  #willExist(branch: string): boolean {
    return this.#planned(REF.work + branch) !== undefined;
  }

  #refusal(
    reason: string,
    hint = 'find the later operation with `varve operations`, and undo that first',
  ): VarveError {
    return new VarveError('refused', `cannot undo "${this.#operation.description}": ${reason}`, hint);
  }
}

const branchName = ({ name }: RefChange): string => name.slice(REF.work.length);
const isMadeBranch = ({ name, before }: RefChange): boolean =>
  name.startsWith(REF.work) && before === undefined;
const isDeletedBranch = ({ name, after }: RefChange): boolean =>
  name.startsWith(REF.work) && after === undefined;

export const undo: Command<UndoRequest, UndoResult> = {
  isExclusive: true,

  claims: (repository, branch, { id }) => branchesOf(standingOperation(repository.refs, id), branch),

  run({ repository, branch, moveTo }, { id, author }) {
    const operation = standingOperation(repository.refs, id);
    const { kind, description } = operation;
    const next = operation.movedTo === branch ? operation.branch : branch;
    const movedTo = next === branch ? undefined : next;
    const reversal = new Reversal(repository, operation, next, author);
    const note = { kind: 'undo', description: `undo ${id}: ${description}`, branch, movedTo, undoes: id };
    repository.commit(reversal.plan(movedTo !== undefined), note);
    moveTo(next);
    return { undone: { id, kind, description }, branch: next, saved: reversal.saved };
  },
};
