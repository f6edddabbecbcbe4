import { createInterface } from 'node:readline';

/** Asks on the terminal until the answer is yes or no. The end of the input, or `signal`, is a no. */
export async function confirm(question: string, signal: AbortSignal): Promise<boolean> {
  const lines = createInterface({ input: process.stdin, terminal: false, signal });
  const ask = (): unknown => process.stderr.write(`${question} [y/n] `);
  try {
    ask();
    for await (const line of lines) {
      if (/^(y|yes|n|no)$/i.test(line.trim())) return /y/i.test(line);
      ask();
    }
    process.stderr.write('\n');
    return false;
  } finally {
    lines.close();
  }
}
