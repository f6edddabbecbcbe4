import { writeSync } from 'node:fs';
import { isatty } from 'node:tty';
import type { Meter } from '../store/check/findings.js';
import { counted, formatBytes } from './text.js';

const STDERR = 2;
const FIRST_DRAW_MILLISECONDS = 500;
const REDRAW_MILLISECONDS = 100;
const CLEAR_LINE = '\r\x1b[K';

function formatSeconds(seconds: number): string {
  const pad = (value: number): string => String(Math.floor(value)).padStart(2, '0');
  const clock = `${pad((seconds / 60) % 60)}:${pad(seconds % 60)}`;
  return seconds < 3600 ? clock : `${Math.floor(seconds / 3600)}:${clock}`;
}

/** One line on standard error, on a terminal only. It draws when told of work, so it suits a synchronous loop. */
export class Progress {
  /** Whether it shows at all, and so whether a total is worth finding out. */
  static readonly isShown: boolean = isatty(STDERR) && process.env.TERM !== 'dumb';
  readonly #label: string;
  readonly #unit: string;
  readonly #began = performance.now();
  /** Where the rate counts from. It starts anew with a total, since finding that out goes at another pace. */
  #start = { time: performance.now(), items: 0, bytes: 0 };
  #total: { of: 'items' | 'bytes'; count: number } | undefined;
  #nextDraw = performance.now() + FIRST_DRAW_MILLISECONDS;
  #items = 0;
  #bytes = 0;
  #isDrawn = false;
  #clock: NodeJS.Timeout | undefined;

  /** Such as "Importing", counted in units of "file". */
  constructor(label: string, unit: string) {
    this.#label = label;
    this.#unit = unit;
  }

  /** The bytes expected, if known. They give the share done and the time left. */
  get totalBytes(): number | undefined {
    return this.#total?.of === 'bytes' ? this.#total.count : undefined;
  }

  set totalBytes(count: number | undefined) {
    this.#expect('bytes', count);
  }

  /** The same, for work whose bytes are not known beforehand. */
  set totalItems(count: number | undefined) {
    this.#expect('items', count);
  }

  add(bytes: number, items = 1): void {
    this.#items += items;
    this.#bytes += bytes;
    if (Progress.isShown && performance.now() >= this.#nextDraw) this.draw();
  }

  /** At once, for a step that will neither report nor let the clock run. */
  draw(): void {
    if (!Progress.isShown) return;
    const time = performance.now();
    const hasCounted = this.#items + this.#bytes > 0;
    const line = `${this.#label}: ${hasCounted ? this.#figures(time) : formatSeconds((time - this.#began) / 1000)}`;
    writeSync(STDERR, CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
    this.#nextDraw = time + REDRAW_MILLISECONDS;
    this.#isDrawn = true;
  }

  /** Keeps drawing until `finish`, though told of no work. Nothing may prompt on the terminal meanwhile. */
  startClock(): void {
    this.#clock ??= setInterval(() => this.add(0, 0), REDRAW_MILLISECONDS).unref();
  }

  /** Clears the line. */
  finish(): void {
    clearInterval(this.#clock);
    this.#clock = undefined;
    if (this.#isDrawn) writeSync(STDERR, CLEAR_LINE);
    this.#isDrawn = false;
  }

  #expect(of: 'items' | 'bytes', count: number | undefined): void {
    this.#total = count ? { of, count } : undefined;
    this.#start = { time: performance.now(), items: this.#items, bytes: this.#bytes };
  }

  #figures(time: number): string {
    const done = { items: this.#items, bytes: this.#bytes };
    const rate = (of: 'items' | 'bytes'): number =>
      (1000 * (done[of] - this.#start[of])) / Math.max(1, time - this.#start.time);
    const parts = [counted(done.items, this.#unit)];
    if (done.bytes > 0) parts.push(formatBytes(done.bytes), `${formatBytes(rate('bytes'))}/s`);
    else parts.push(`${Math.round(rate('items')).toLocaleString('en-US')}/s`);
    // The first moment says nothing of the pace.
    const hasPace = time - this.#start.time >= REDRAW_MILLISECONDS;
    if (this.#total !== undefined && hasPace && rate(this.#total.of) > 0) {
      const { of, count } = this.#total;
      const left = Math.max(0, count - done[of]);
      parts.push(`${Math.floor(100 - (100 * left) / count)}%`, `${formatSeconds(left / rate(of))} left`);
    }
    return parts.join(', ');
  }
}

/** Shows each step of a piece of work as a line of progress. */
export class StepMeter implements Meter {
  #progress: Progress | undefined;

  begin(step: string, unit: string, total?: Parameters<Meter['begin']>[2]): void {
    this.finish();
    this.#progress = new Progress(step, unit);
    if (total?.items === undefined) this.#progress.totalBytes = total?.bytes;
    else this.#progress.totalItems = total.items;
  }

  add(bytes: number): void {
    this.#progress?.add(bytes);
  }

  finish(): void {
    this.#progress?.finish();
  }
}

/** `work` gets no progress to feed when there is no terminal. */
export async function withProgress<T>(
  label: string,
  unit: string,
  work: (progress: Progress | undefined) => Promise<T>,
): Promise<T> {
  const progress = new Progress(label, unit);
  return work(Progress.isShown ? progress : undefined).finally(() => progress.finish());
}

/** Shows the time spent on work that cannot be counted from here, such as a daemon's. */
export function withClock<T>(label: string, work: Promise<T>): Promise<T> {
  return withProgress(label, '', (progress) => {
    progress?.startClock();
    return work;
  });
}
