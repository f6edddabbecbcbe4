import { partitionPoint } from '../base/bytes.js';
import { present } from '../base/errors.js';
import { clip, type Span } from '../scheme/filesystem/span.js';

/** What a write did to a list, for the table that mirrors it. */
export interface ExtentChange {
  removed: Span[];
  added: Span[];
}

/** Whether `next` goes on where `span` stops, both in the file and in the source. */
function continues(span: Span, next: Span): boolean {
  if (span.end !== next.start || span.source !== next.source) return false;
  return span.source === undefined || span.at + span.end - span.start === next.at;
}

/** A write moves at most about this many extents up, however scattered the file's are. */
const PAGE_EXTENTS = 512;

/** Trims and splits what the extent covers. It joins the one before it when it can, so appends stay one row. */
function writeInto(extents: Span[], extent: Span): ExtentChange {
  let first = partitionPoint(extents, ({ end }) => end <= extent.start);
  const after = partitionPoint(extents, ({ start }) => start < extent.end);
  const added: Span[] = [extent];
  const [head, tail, previous] = [extents[first], extents[after - 1], extents[first - 1]];
  if (head !== undefined && head.start < extent.start) {
    added.unshift(clip(head, head.start, extent.start));
  } else if (previous !== undefined && continues(previous, extent)) {
    added[0] = { start: previous.start, end: extent.end, source: previous.source, at: previous.at };
    first--;
  }
  if (tail !== undefined && tail.end > extent.end) added.push(clip(tail, extent.end, tail.end));
  return { removed: extents.splice(first, after - first, ...added), added };
}

/** One file's extents in one generation: in order, and never overlapping. */
export class ExtentList {
  readonly #pageExtents: number;
  /** Only the first is ever empty, before the first write. */
  readonly #pages: Span[][] = [[]];

  constructor(pageExtents: number = PAGE_EXTENTS) {
    this.#pageExtents = pageExtents;
  }

  get all(): readonly Span[] {
    return this.#pages.flat();
  }

  write(extent: Span): ExtentChange {
    const pages = this.#pages;
    // The page that ends just where this starts counts, since it may be joined.
    const first = Math.min(this.#pageAfter(extent.start - 1), pages.length - 1);
    const count = Math.max(1, partitionPoint(pages, (page) => (page[0]?.start ?? 0) < extent.end) - first);
    const extents = count === 1 ? present(pages[first]) : pages.slice(first, first + count).flat();
    const change = writeInto(extents, extent);
    if (extents.length > this.#pageExtents)
      pages.splice(first, count, extents, extents.splice(extents.length >> 1));
    else if (count > 1) pages.splice(first, count, extents);
    return change;
  }

  /** The extents that overlap `[from, until)`, clipped to it. */
  *within(from: number, until: number): Generator<Span> {
    for (let page = this.#pageAfter(from); page < this.#pages.length; page++) {
      const extents = present(this.#pages[page]);
      for (let index = partitionPoint(extents, ({ end }) => end <= from); index < extents.length; index++) {
        const extent = present(extents[index]);
        if (extent.start >= until) return;
        yield clip(extent, from, until);
      }
    }
  }

  /** The first page that ends after `offset`. */
  #pageAfter(offset: number): number {
    return partitionPoint(this.#pages, (page) => (page.at(-1)?.end ?? 0) <= offset);
  }
}
