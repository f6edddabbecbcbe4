// How `branch` and `tag` list their names.
import { namesUnder } from '../dag/named-refs.js';
import { REF } from '../dag/ref-names.js';
import { type Hash, shortHash } from '../store/hash.js';
import type { Output } from './output.js';
import type { Target } from './target.js';
import { printable } from './text.js';
import { subjectOf } from './versions.js';

const MAX_COLUMN = 40;

/** `prefixes` are kinds of ref. A branch is listed by its working state, since it may have no head. */
export async function listNames(target: Target, output: Output, prefixes: string[]): Promise<undefined> {
  const { refs, history, branch } = await target.revisions();
  function* rows(): Generator<{ name: string; id: Hash | null; current: boolean }> {
    for (const prefix of prefixes) {
      for (const name of namesUnder(refs, prefix)) {
        const id = refs.get((prefix === REF.work ? REF.head : prefix) + name) as Hash | undefined;
        yield { name, id: id ?? null, current: prefix === REF.work && name === branch };
      }
    }
  }
  return output.report({
    paged: true,
    *json() {
      for (const { name, id } of rows()) yield { name, id };
    },
    *text() {
      let width = 0;
      for (const { name } of rows()) width = Math.min(MAX_COLUMN, Math.max(width, name.length));
      for (const { name, id, current } of rows()) {
        const label = printable(name).padEnd(width);
        const start = current
          ? `* ${output.paint('green', label)}`
          : prefixes.includes(REF.work)
            ? `  ${label}`
            : label;
        const subject = id === null ? '' : subjectOf(history.read(id));
        yield `${start}  ${id === null ? '(no snapshots)' : output.paint('yellow', shortHash(id))}  ${subject}`.trimEnd();
      }
    },
  });
}
