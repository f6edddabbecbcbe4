// Checks of what callers pass, since no compiler checks plain JavaScript.
import { reasonOf, toVarveError, VarveError } from '../../base/errors.js';
import { didYouMean } from '../../base/spelling.js';
import type { Side } from '../../scheme/scheme.js';

/** Gives the value back, or throws `usage`. `what` names it, as in "a revision". */
export type Check<T> = (what: string, value: unknown) => T;

function described(value: unknown): string {
  if (value === null || value === undefined || typeof value === 'number') return String(value);
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 40));
  if (value instanceof Uint8Array) return 'bytes';
  if (value instanceof Promise) return 'a promise';
  if (Array.isArray(value)) return value.length === 0 ? 'an empty array' : 'an array';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}

export const wrongType = (what: string, wanted: string, value: unknown, hint?: string): VarveError =>
  new VarveError('usage', `${what} must be ${wanted}, and not ${described(value)}`, hint);

function checkThat<T>(wanted: string, passes: (value: unknown) => boolean): Check<T> {
  return (what, value) => {
    if (passes(value)) return value as T;
    throw wrongType(what, wanted, value);
  };
}

export const isObject = (value: unknown): value is Record<PropertyKey, unknown> =>
  typeof value === 'object' && value !== null;
const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && Number(value) >= 0;

export const text = checkThat<string>('a string', (value) => typeof value === 'string');
export const flag = checkThat<boolean>('true or false', (value) => typeof value === 'boolean');
export const side = checkThat<Side>('"ours" or "theirs"', (value) => value === 'ours' || value === 'theirs');
export const utf8 = checkThat<string>('"utf8"', (value) => value === 'utf8' || value === 'utf-8');
export const callback = checkThat<unknown>('a function', (value) => typeof value === 'function');
export const offset = checkThat<number>('a count of bytes', (value) => isCount(value) || value === Infinity);
export const mode = checkThat<number>(
  'permission bits, such as 0o644',
  (value) => isCount(value) && value <= 0o7777,
);
export const textOrBytes = checkThat<string | Uint8Array>(
  'text or bytes',
  (value) => typeof value === 'string' || value instanceof Uint8Array,
);
/** For what goes to the operating system. */
export const word = checkThat<string>(
  'a string that is not empty, of valid Unicode with no NUL',
  (value) => typeof value === 'string' && /^[^\0\p{Cs}]+$/u.test(value),
);

export const listOf =
  <T>(check: Check<T>): Check<T[]> =>
  (what, value) => {
    if (!Array.isArray(value) || value.length === 0) throw wrongType(what, 'an array of one or more', value);
    return Array.from(value, (item) => check(`each of ${what}`, item));
  };

export const optional = <T>(check: Check<T>, what: string, value: unknown): T | undefined =>
  value === undefined ? undefined : check(what, value);

/** A copy. An unknown name is refused, since a mistyped `readOnly` or `passphrase` would otherwise go unnoticed. */
export function checkedOptions<Given extends object>(
  given: Given | undefined,
  checks: Record<keyof Given, Check<unknown>>,
): Partial<Given> {
  if (given === undefined) return {};
  if (!isObject(given) || Symbol.iterator in given) throw wrongType('the options', 'an object', given);
  const names = Object.keys(checks) as (keyof Given & string)[];
  const unknown = Object.keys(given).find((name) => !Object.hasOwn(checks, name));
  if (unknown !== undefined) {
    const hint = didYouMean(unknown, names) ?? `the options are ${names.join(', ')}`;
    throw new VarveError('usage', `there is no option "${unknown}"`, hint);
  }
  const copy: Record<string, unknown> = {};
  for (const name of names) copy[name] = optional(checks[name], `the option ${name}`, given[name]);
  return copy as Partial<Given>;
}

/** For a method that callers expect options of. Ignoring them would mislead, and keep any from being added later. */
export function refuseOptions(method: string, given: unknown): void {
  if (isObject(given)) throw new VarveError('usage', `${method} takes no options`);
}

/** What the caller's own code threw. It stays as the cause, and is not passed off as a bug in Varve. */
export function callersFailure(what: string, thrown: unknown): VarveError {
  const error = toVarveError(thrown);
  if (error.code !== 'internal' || error === thrown) return error;
  return new VarveError('usage', `${what} threw: ${reasonOf(thrown)}`, undefined, thrown);
}

export function runCallers<T>(what: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw callersFailure(what, error);
  }
}
