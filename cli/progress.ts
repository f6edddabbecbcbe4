import { writeSync } from 'node:fs';
import { isatty } from 'node:tty';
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
  /** The bytes expected, if known. They give the share done and the time left. */
  totalBytes: number | undefined;
  readonly #label: string;
  readonly #unit: string;
  readonly #start = performance.now();
  #nextDraw = this.#start + FIRST_DRAW_MILLISECONDS;
  #items = 0;
  #bytes = 0;
  #isDrawn = false;

  /** Such as "Importing", counted in units of "file". */
  constructor(label: string, unit: string) {
    this.#label = label;
    this.#unit = unit;
  }

  add(bytes: number, items = 1): void {
    this.#items += items;
    this.#bytes += bytes;
    if (Progress.isShown && performance.now() >= this.#nextDraw) this.#draw();
  }

  /** Clears the line. */
  finish(): void {
    if (this.#isDrawn) writeSync(STDERR, CLEAR_LINE);
    this.#isDrawn = false;
  }

  #draw(): void {
    const time = performance.now();
    const rate = this.#bytes / ((time - this.#start) / 1000);
    const parts = [counted(this.#items, this.#unit), formatBytes(this.#bytes), `${formatBytes(rate)}/s`];
    if (this.totalBytes && rate > 0) {
      const left = Math.max(0, this.totalBytes - this.#bytes);
      parts.push(
        `${Math.floor(100 - (100 * left) / this.totalBytes)}%`,
        `${formatSeconds(left / rate)} left`,
      );
    }
    const line = `${this.#label}: ${parts.join(', ')}`;
    writeSync(STDERR, CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
    this.#nextDraw = time + REDRAW_MILLISECONDS;
    this.#isDrawn = true;
  }
}
