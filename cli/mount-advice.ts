import { existsSync } from 'node:fs';
import { shellWord } from '../base/shell-word.js';
import { varveMounts } from '../mount/mount-table.js';
import { isVacant } from '../store/store-directory.js';

function isFree(directory: string): boolean {
  if (varveMounts().some(({ mountpoint }) => mountpoint === directory)) return false;
  try {
    return isVacant(directory);
  } catch {
    return false;
  }
}

/** A command line that mounts the store, on the directory that it is named after if that is free. */
export function mountAdvice(store: string): string {
  const directory = /^(.*[^/])\.varve$/s.exec(store)?.[1];
  if (directory === undefined || !isFree(directory)) return `varve mount DIR --store ${shellWord(store)}`;
  const word = shellWord(directory);
  return `${existsSync(directory) ? '' : `mkdir ${word} && `}varve mount ${word}`;
}
