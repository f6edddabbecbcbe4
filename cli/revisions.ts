import { VarveError } from '../base/errors.js';
import { shellWord } from '../base/shell-word.js';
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

/** The last snapshot counts too, since the path that people ask about is often one that they have just deleted. */
async function isPath(target: Target, word: string): Promise<boolean> {
  if (/^~?\//.test(word)) return true;
  if (/^~|\.\./.test(word)) return false;
  const repository = await target.repository();
  const { head } = await target.revisions();
  const roots = [await target.workingRoot(), ...(head === undefined ? [] : [repository.rootOf(head)])];
  return roots.some((root) => repository.tree(root).resolve(target.treePath(word)) !== undefined);
}

/** Runs `resolve`. If it fails on a word that names a file, or on git's REV:PATH, the hint says where paths go. */
export async function explainPath<T>(
  target: Target,
  words: string[],
  resolve: () => T | Promise<T>,
  hintFor = afterDashes,
): Promise<T> {
  // It would be read as a range, and no name starts with a slash.
  const above = words.find((word) => word.startsWith('../'));
  if (above !== undefined)
    throw new VarveError('not-found', `unknown revision "${above}"`, hintFor(shellWord(above)));
  try {
    return await resolve();
  } catch (error) {
    if (!(error instanceof VarveError) || error.code !== 'not-found') throw error;
    const word = words.find((each) => error.message === `unknown revision "${each}"`);
    if (word === undefined || word === '') throw error;
    const [, revision, path] = /^([^:{]+):(.+)$/.exec(word) ?? [];
    if (await isPath(target, word))
      throw new VarveError('not-found', error.message, hintFor(shellWord(word)));
    if (path === undefined) throw error;
    const hint = `to print a file of a version, run \`varve cat ${revision} ${shellWord(path)}\``;
    throw new VarveError('not-found', error.message, hint);
  }
}
