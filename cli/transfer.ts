// What `import`, `export` and `mount --from` share on the terminal.
import type { ByteString } from '../base/bytes.js';
import { measureDirectory } from '../volume/import-directory.js';
import { Progress } from './progress.js';
import { counted, formatBytes, printable } from './text.js';

/** Progress, the totals for the report, and the entries that failed. */
export class Transfer {
  readonly progress: Progress;
  entries = 0;
  bytes = 0;
  failed = 0;

  /** `measure` gives the bytes to expect. It runs only if there is a terminal to show the time left on. */
  constructor(label: string, measure: () => number | undefined) {
    const totalBytes = Progress.isShown ? measure() : undefined;
    this.progress = new Progress(label, 'file');
    this.progress.totalBytes = totalBytes;
  }

  readonly onProgress = (bytes: number, entries: number): void => {
    this.bytes += bytes;
    this.entries += entries;
    this.progress.add(bytes, entries);
  };

  get summary(): string {
    return `${counted(this.entries, 'file')} (${formatBytes(this.bytes)})`;
  }

  /** At once, since there may be too many to keep. */
  warn(message: string): void {
    this.progress.finish();
    process.stderr.write(`varve: ${printable(message)}\n`);
  }

  fail(message: string): void {
    this.failed++;
    this.warn(message);
  }
}

export function directoryBytes(source: ByteString, exclude: string[] = []): number {
  const progress = new Progress('Scanning', 'file');
  try {
    return measureDirectory(source, {
      exclude,
      onProgress: (bytes, entries) => progress.add(bytes, entries),
    });
  } finally {
    progress.finish();
  }
}
