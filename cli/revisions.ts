import { VarveError } from '../base/errors.js';
import type { Target } from './target.js';

/** A revision to hand to a daemon, whose time zone may not be the user's: one with a time becomes an id. */
export async function pinRevision(target: Target, typed: string): Promise<string> {
  if (!typed.includes('@{')) return typed;
  const { resolveRevision } = await import('../dag/revision.js');
  return resolveRevision(await target.revisions(), typed);
}

const afterDashes = (path: string): string => `paths go after two dashes: \`-- ${path}\``;

/** The hint for a command whose paths follow its revision. */
export const afterRevision =
  (command: string) =>
  (path: string): string =>
    `name a version first: \`varve ${command} HEAD ${path}\``;

/** Runs `resolve`. If it fails on a word that names a file, or on git's REV:PATH, the hint says where paths go. */
export async function explainPath<T>(
  target: Target,
  words: string[],
  resolve: () => T | Promise<T>,
  hintFor = afterDashes,
): Promise<T> {
  try {
    return await resolve();
  } catch (error) {
    if (!(error instanceof VarveError) || error.code !== 'not-found') throw error;
    const word = words.find((each) => error.message === `unknown revision "${each}"`);
    if (word === undefined || word === '' || /^[/~]|\.\./.test(word)) throw error;
    const [, revision, path] = /^([^:{]+):(.+)$/.exec(word) ?? [];
    const tree = (await target.repository()).tree(await target.workingRoot());
    const isFile = tree.resolve(target.treePath(word)) !== undefined;
    if (!isFile && path === undefined) throw error;
    const hint = isFile
      ? hintFor(word)
      : `to print a file of a version, run \`varve cat ${revision} ${path}\``;
    throw new VarveError('not-found', error.message, hint);
  }
}
