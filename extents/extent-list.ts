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

/** One file's extents in one generation: in order, and never overlapping. */
export class ExtentList {
  readonly #extents: Span[] = [];

  get all(): readonly Span[] {
    return this.#extents;
  }

  /** Trims and splits what the extent covers. It joins the one before it when it can, so appends stay one row. */
  write(extent: Span): ExtentChange {
    const extents = this.#extents;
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

  /** The extents that overlap `[from, until)`, clipped to it. */
  *within(from: number, until: number): Generator<Span> {
    const extents = this.#extents;
    for (let index = partitionPoint(extents, ({ end }) => end <= from); index < extents.length; index++) {
      const extent = present(extents[index]);
      if (extent.start >= until) return;
      yield clip(extent, from, until);
    }
  }
}
