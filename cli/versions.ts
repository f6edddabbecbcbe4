// How `log` and `show` present a version.
import { REF } from '../dag/ref-names.js';
import type { RevisionContext } from '../dag/revision.js';
import type { Version } from '../dag/version.js';
import type { Hash } from '../store/hash.js';
import type { Output, Style } from './output.js';
import { printable } from './text.js';

const LABELS = [
  { field: 'branches', prefix: REF.head, style: 'green' },
  { field: 'remotes', prefix: REF.remote, style: 'red' },
  { field: 'tags', prefix: REF.tag, style: 'cyan' },
] as const satisfies { field: string; prefix: string; style: Style }[];

type Names = Record<(typeof LABELS)[number]['field'], string[]>;
const noNames = (): Names => ({ branches: [], remotes: [], tags: [] });

/** A message's first line, safe to print. */
export const subjectOf = ({ message }: Version): string => printable(message.replace(/\r?\n.*/s, ''));

export class VersionLabels {
  readonly #names = new Map<Hash, Names>();
  readonly #branch: string;

  constructor({ refs, branch }: RevisionContext) {
    this.#branch = branch;
    for (const { field, prefix } of LABELS) {
      for (const { name, value } of refs.list(prefix)) {
        const names = this.#names.get(value as Hash) ?? noNames();
        names[field].push(name.slice(prefix.length));
        this.#names.set(value as Hash, names);
      }
    }
  }

  json({ id, parents, time, author, message, automatic }: Version): object {
    const names = this.#names.get(id) ?? noNames();
    return { id, parents, time: new Date(time).toISOString(), author, message, automatic, ...names };
  }

  /** Such as `(HEAD -> main, tag: v1)`, or nothing. */
  text({ id, automatic }: Version, output: Output): string {
    const labels = LABELS.flatMap(({ field, style }) =>
      (this.#names.get(id)?.[field] ?? []).map((name) => {
        const lead =
          field === 'tags' ? 'tag: ' : field === 'branches' && name === this.#branch ? 'HEAD -> ' : '';
        return output.paint(style, printable(lead + name));
      }),
    );
    if (automatic) labels.push(output.paint('dim', 'checkpoint'));
    return labels.length === 0 ? '' : `(${labels.join(', ')})`;
  }
}
