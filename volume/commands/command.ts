import type { Repository } from '../repository.js';

export interface CommandContext {
  readonly repository: Repository;
  /** The branch that the command runs on. Its working state is flushed. */
  readonly branch: string;
  /** Makes the caller's volume go on with another branch, which the command must have claimed. */
  moveTo(branch: string): void;
}

/**
 * A change to history. It is synchronous, works on the repository alone, and ends with one `commit`, so it
 * happens whole or not at all. Under a mount it runs on the worker thread, so its argument and result must
 * survive JSON.
 */
export interface Command<Argument, Result> {
  /** Set if it may replace the working state. Writers then wait, and a mount shows the new state at once. */
  readonly isExclusive: boolean;
  /** Other branches whose working state it reads or changes. They are locked and flushed first. */
  claims?(repository: Repository, branch: string, argument: Argument): string[];
  run(context: CommandContext, argument: Argument): Result;
}
