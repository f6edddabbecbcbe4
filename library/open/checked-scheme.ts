import { VarveError } from '../../base/errors.js';
import { filesystemScheme } from '../../scheme/filesystem/filesystem-scheme.js';
import { keyValueScheme } from '../../scheme/key-value/key-value-scheme.js';
import type { Scheme } from '../../scheme/scheme.js';
import { type Hash, isHash } from '../../store/hash.js';
import type { Store } from '../../store/store.js';
import { callback, isObject, runCallers, word, wrongType } from './arguments.js';

const FUNCTIONS = ['empty', 'apply', 'diff', 'merge', 'validate', 'walk'] as const;

/** A caller's Scheme, kept from giving a root that is not in the store, which a ref would then name for good. */
export function checkedScheme<Edit, Change, Conflict, Resolution>(
  scheme: Scheme<Edit, Change, Conflict, Resolution>,
): Scheme<Edit, Change, Conflict, Resolution> {
  if (!isObject(scheme)) throw wrongType('a Scheme', 'an object', scheme);
  const name = word("a Scheme's name", scheme.name);
  if (name === filesystemScheme.name || name === keyValueScheme.name)
    throw new VarveError('usage', `"${name}" is the name of a built-in Scheme`, 'give yours another');
  for (const each of FUNCTIONS) callback(`a Scheme's ${each}`, scheme[each]);

  const run = <T>(which: string, work: () => T): T => runCallers(`the Scheme's ${which}`, work);
  const stored = (store: Store, which: string, root: unknown): Hash => {
    if (isHash(root) && store.has(root)) return root;
    throw wrongType(`the root that the Scheme's ${which} returns`, 'a hash from `store.put`', root);
  };
  return {
    name,
    empty: (store) => run('empty', () => stored(store, 'empty', scheme.empty(store))),
    apply: (store, root, edit) => run('apply', () => stored(store, 'apply', scheme.apply(store, root, edit))),
    merge: (store, roots, options) =>
      run('merge', () => {
        const { root, conflicts } = scheme.merge(store, roots, options);
        return { root: stored(store, 'merge', root), conflicts: [...conflicts] };
      }),
    diff: (...args) => scheme.diff(...args),
    validate: (...args) => scheme.validate(...args),
    walk: (...args) => scheme.walk(...args),
  };
}
