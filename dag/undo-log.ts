// The operation log as `undo` reads it.
import { VarveError } from '../base/errors.js';
import type { Operation, Refs } from './refs.js';

export interface LoggedOperation extends Operation {
  /** Whether an undo took it back, and was not itself taken back. */
  readonly isUndone: boolean;
}

/** Newest first. */
export function* loggedOperations(refs: Refs): Generator<LoggedOperation> {
  const undone = new Set<number>();
  for (const operation of refs.operations()) {
    const isUndone = undone.delete(operation.id);
    if (!isUndone && operation.undoes !== undefined) undone.add(operation.undoes);
    yield { ...operation, isUndone };
  }
}

/**
 * The last operation that still stands, of those that ended on the branch. So one mount never takes back another's
 * commands, and undoing a switch leads on to what came before it.
 */
export function nextToUndo(refs: Refs, branch: string): LoggedOperation | undefined {
  for (const operation of loggedOperations(refs)) {
    const isOurs = (operation.movedTo ?? operation.branch) === branch;
    if (isOurs && !operation.isUndone && operation.undoes === undefined) return operation;
  }
  return undefined;
}

/** Refuses one that is not in the log, or is undone already. */
export function standingOperation(refs: Refs, id: number): Operation {
  const hint = 'run `varve operations` to list them';
  for (const operation of loggedOperations(refs)) {
    if (operation.id > id) continue;
    if (operation.id < id) break;
    if (operation.isUndone) throw new VarveError('refused', `operation ${id} is undone already`, hint);
    return operation;
  }
  throw new VarveError('not-found', `there is no operation ${id}, or it has expired`, hint);
}
