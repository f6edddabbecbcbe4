import { VarveError } from '../base/errors.js';
import { type Hash, shortHash } from '../store/hash.js';
import type { History } from './history.js';
import { REF } from './ref-names.js';
import type { Refs } from './refs.js';

const MIN_PREFIX_DIGITS = 4;
const LIST_HINT = 'run `varve log` to list the versions';

export interface RevisionContext {
  readonly refs: Refs;
  readonly history: History;
  /** The branch that the command runs on. */
  readonly branch: string;
  /** What `HEAD` means. Undefined before the first snapshot. */
  readonly head: Hash | undefined;
}

/** Resolves a name or an id's prefix, followed by any number of `~N` and `^N`. */
export function resolveRevision(context: RevisionContext, revision: string): Hash {
  const [, name, steps] = /^([^~^]+)((?:[~^]\d*)*)$/.exec(revision) ?? [];
  if (name === undefined || steps === undefined) throw unknownRevision(revision);
  let id = resolveName(context, name);
  for (const [, step, digits] of steps.matchAll(/([~^])(\d*)/g)) {
    const count = digits ? Number(digits) : 1;
    if (count === 0) continue;
    const next =
      step === '^'
        ? context.history.read(id).parents[count - 1]
        : context.history.ancestry([id]).nthFirstAncestor(id, count);
    if (next === undefined) {
      throw new VarveError(
        'not-found',
        `unknown revision "${revision}": history does not go that far`,
        LIST_HINT,
      );
    }
    id = next;
  }
  return id;
}

function resolveName(context: RevisionContext, name: string): Hash {
  const { refs, branch, head } = context;
  if (name === 'HEAD' && head !== undefined) return head;
  const id = refs.get(REF.head + name) ?? refs.get(REF.tag + name) ?? resolvePrefix(context, name);
  if (id !== undefined) return id as Hash;
  if (name !== 'HEAD' && name !== branch) throw unknownRevision(name);
  throw new VarveError(
    'not-found',
    `branch ${branch} has no snapshots yet`,
    'run `varve snapshot` to make the first',
  );
}

function resolvePrefix({ refs, history }: RevisionContext, text: string): Hash | undefined {
  if (text.length < MIN_PREFIX_DIGITS || !/^[0-9a-f]{1,64}$/i.test(text)) return undefined;
  const find = (): Hash[] => history.ancestry().idsWithPrefix(text.toLowerCase(), 2);
  if (find().length === 0) {
    for (const kind of [REF.head, REF.tag])
      for (const { value } of refs.list(kind)) history.ancestry([value as Hash]);
  }
  const matches = find();
  if (matches.length < 2) return matches[0];
  const message = `"${text}" is ambiguous: it starts both ${matches.map(shortHash).join(' and ')}`;
  throw new VarveError('usage', message, 'give more digits of the id');
}

function unknownRevision(revision: string): VarveError {
  return new VarveError('not-found', `unknown revision "${revision}"`, LIST_HINT);
}
