import { VarveError } from '../base/errors.js';
import { formatTime, parseMoment } from '../base/moment.js';
import { didYouMean } from '../base/spelling.js';
import { type Hash, shortHash } from '../store/hash.js';
import { branchAt, versionAt } from './checkpoints.js';
import type { History } from './history.js';
import { namesUnder } from './named-refs.js';
import { REF } from './ref-names.js';
import type { Refs } from './refs.js';

const MIN_PREFIX_DIGITS = 4;
/** Some of the ids with a prefix may be of versions that were collected. */
const MAX_CANDIDATES = 256;
/** Where a name is looked for, in order. */
const NAMED = [REF.head, REF.tag, REF.remote];
const STEP = /([~^])(\d*)|@\{([^{}]*)\}/g;
const REVISION = new RegExp(`^([^~^]*?)((?:${STEP.source})*)$`);
const LIST_HINT = 'run `varve log` to list the versions';

export interface RevisionContext {
  readonly refs: Refs;
  readonly history: History;
  /** The branch that the command runs on. */
  readonly branch: string;
  /** What `HEAD` means. Undefined before the first snapshot. */
  readonly head: Hash | undefined;
}

/** `A..B`, or with `isSymmetric`, `A...B`. */
export interface RevisionRange {
  readonly from: Hash;
  readonly to: Hash;
  readonly isSymmetric: boolean;
}

/** Some versions and their ancestors, less others and theirs. */
export interface Selection {
  readonly tips: Hash[];
  readonly excluded: Hash[];
}

/** Resolves a name or an id's prefix, followed by any number of `~N`, `^N` and `@{TIME}`. */
export function resolveRevision(context: RevisionContext, revision: string): Hash {
  if (splitRange(revision) !== undefined) {
    throw new VarveError(
      'usage',
      `"${revision}" is a range, where one version is needed`,
      'name one of its ends',
    );
  }
  const [, typed, suffix = ''] = REVISION.exec(revision) ?? [];
  if (typed === undefined || (typed === '' && !suffix.startsWith('@'))) throw unknownRevision(revision);
  const name = typed === '' || typed === '@' ? 'HEAD' : typed;
  const branch = branchNamed(context, name);
  let id: Hash | undefined;
  for (const [, step, digits, when] of suffix.matchAll(STEP)) {
    // A branch has checkpoints even before it has a head.
    if (when !== undefined && id === undefined && branch !== undefined) {
      id = atTime(when, `branch ${branch}`, (time) => branchAt(context, branch, time)?.id);
      continue;
    }
    const from = id ?? resolveName(context, name);
    if (when !== undefined) id = atTime(when, name, (time) => versionAt(context.history, from, time)?.id);
    else id = ancestor(context.history, from, step === '^', digits ? Number(digits) : 1);
    if (id === undefined) {
      throw new VarveError(
        'not-found',
        `unknown revision "${revision}": history does not go that far`,
        LIST_HINT,
      );
    }
  }
  return id ?? resolveName(context, name);
}

/** Undefined when the text is not a range. An end that is left out is `HEAD`. */
export function resolveRange(context: RevisionContext, text: string): RevisionRange | undefined {
  const [from, dots, to] = splitRange(text) ?? [];
  if (dots === undefined) return undefined;
  if (!from && !to) throw unknownRevision(text);
  const end = (revision: string | undefined): Hash => resolveRevision(context, revision || 'HEAD');
  return { from: end(from), to: end(to), isSymmetric: dots === '...' };
}

/** Each word is a revision, `A..B`, `A...B` or `^REV`, and they combine as in git. */
export function resolveSelection(context: RevisionContext, words: readonly string[]): Selection {
  const selection: Selection = { tips: [], excluded: [] };
  for (const word of words) {
    const range = resolveRange(context, word);
    if (range?.isSymmetric) {
      const ends = [range.from, range.to];
      selection.tips.push(...ends);
      selection.excluded.push(...context.history.ancestry(ends).greatestCommonAncestors(ends));
    } else if (range !== undefined) {
      selection.tips.push(range.to);
      selection.excluded.push(range.from);
    } else if (/^\^./.test(word)) selection.excluded.push(resolveRevision(context, word.slice(1)));
    else selection.tips.push(resolveRevision(context, word));
  }
  return selection;
}

/** Streams a selection, children before parents. */
export function selectedVersions(history: History, { tips, excluded }: Selection): Generator<Hash> {
  const ancestry = history.ancestry([...tips, ...excluded]);
  return excluded.length === 0
    ? ancestry.history(tips)
    : ancestry.topologicalOrder(ancestry.only(tips, excluded));
}

/** The branch that a revision stands for, if it is no more than a branch's name or `HEAD`. */
export function branchNamed({ refs, branch, head }: RevisionContext, name: string): string | undefined {
  if (name === 'HEAD') return refs.get(REF.head + branch) === head ? branch : undefined;
  return refs.get(REF.work + name) === undefined && refs.get(REF.head + name) === undefined
    ? undefined
    : name;
}

function splitRange(text: string): [from: string, dots: string, to: string] | undefined {
  const found = /\.{2,3}(?![^{]*\})/.exec(text);
  if (found === null) return undefined;
  return [text.slice(0, found.index), found[0], text.slice(found.index + found[0].length)];
}

function ancestor(history: History, id: Hash, isParent: boolean, count: number): Hash | undefined {
  if (count === 0) return id;
  if (isParent) return history.read(id).parents[count - 1];
  return history.ancestry([id]).nthFirstAncestor(id, Math.min(count, Number.MAX_SAFE_INTEGER));
}

function atTime(when: string, what: string, find: (time: number) => Hash | undefined): Hash {
  const time = parseMoment(when);
  const id = find(time);
  if (id !== undefined) return id;
  const moment = time > 0 ? formatTime(time) : when;
  const hint = 'run `varve log --auto` to see how far back it goes';
  throw new VarveError('not-found', `${what} has no version as old as ${moment}`, hint);
}

function resolveName(context: RevisionContext, name: string): Hash {
  const { refs, branch, head } = context;
  if (name === 'HEAD' && head !== undefined) return head;
  const isQualified = NAMED.some((prefix) => name.startsWith(prefix));
  for (const prefix of isQualified ? [...NAMED, ''] : NAMED) {
    const id = refs.get(prefix + name);
    if (id !== undefined) return id as Hash;
  }
  if (name === 'HEAD' || branchNamed(context, name) !== undefined) {
    const message = `branch ${name === 'HEAD' ? branch : name} has no snapshots yet`;
    throw new VarveError('not-found', message, 'run `varve snapshot` to make the first');
  }
  const id = resolvePrefix(context, name);
  if (id === undefined) throw unknownRevision(name, didYouMean(name, knownNames(refs)));
  return id;
}

function* knownNames(refs: Refs): Generator<string> {
  for (const prefix of NAMED) yield* namesUnder(refs, prefix);
  yield 'HEAD';
}

function resolvePrefix({ refs, history }: RevisionContext, text: string): Hash | undefined {
  if (text.length < MIN_PREFIX_DIGITS || !/^[0-9a-f]{1,64}$/i.test(text)) return undefined;
  const find = (): Hash[] =>
    history
      .ancestry()
      .idsWithPrefix(text.toLowerCase(), MAX_CANDIDATES)
      .filter((id) => history.isStored(id))
      .slice(0, 2);
  if (find().length === 0) {
    for (const kind of [...NAMED, REF.checkpoint, REF.merging])
      for (const { value } of refs.list(kind)) history.ancestry([value as Hash]);
  }
  const matches = find();
  if (matches.length < 2) return matches[0];
  const message = `"${text}" is ambiguous: it starts both ${matches.map(shortHash).join(' and ')}`;
  throw new VarveError('usage', message, 'give more digits of the id');
}

function unknownRevision(revision: string, hint = LIST_HINT): VarveError {
  return new VarveError('not-found', `unknown revision "${revision}"`, hint);
}
