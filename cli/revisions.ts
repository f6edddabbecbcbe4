import { VarveError } from '../base/errors.js';
import type { Target } from './target.js';

/** A revision to hand to a daemon, whose time zone may not be the user's: one with a time becomes an id. */
export async function pinRevision(target: Target, typed: string): Promise<string> {
  if (!typed.includes('@{')) return typed;
  const { resolveRevision } = await import('../dag/revision.js');
  return resolveRevision(await target.revisions(), typed);
}

/** Runs `resolve`. If it fails on a word that names a file, the hint says where paths go. */
export async function explainPath<T>(target: Target, words: string[], resolve: () => T): Promise<T> {
  try {
    return resolve();
  } catch (error) {
    if (!(error instanceof VarveError) || error.code !== 'not-found') throw error;
    const word = words.find((each) => error.message === `unknown revision "${each}"`);
    if (word === undefined || word === '' || /^[/~]|\.\./.test(word)) throw error;
    const tree = (await target.repository()).tree(await target.workingRoot());
    if (tree.resolve(target.treePath(word)) === undefined) throw error;
    throw new VarveError('not-found', error.message, `paths go after two dashes: \`-- ${word}\``);
  }
}
