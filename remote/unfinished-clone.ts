import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { VarveError } from '../base/errors.js';

/** The file that holds the URL until a clone is whole. */
export const cloneMarker = (store: string): string => join(store, 'cloning');

export const unfinishedCloneOf = (store: string): string | undefined =>
  existsSync(cloneMarker(store)) ? readFileSync(cloneMarker(store), 'utf8') : undefined;

export function checkCloneFinished(store: string): void {
  const url = unfinishedCloneOf(store);
  if (url === undefined) return;
  const hint = 'run the same `varve clone` again to finish it, or delete it';
  throw new VarveError('refused', `${store} is an unfinished clone of ${url}`, hint);
}
