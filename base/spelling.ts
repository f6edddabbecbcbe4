/** Edits between two words, where swapping neighbours counts as one. */
function distance(a: string, b: string): number {
  let older: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, index) => index);
  const at = (row: number[], index: number): number => row[index] ?? Infinity;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const replaced = at(previous, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1);
      const swapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? at(older, j - 2) + 1 : Infinity;
      row.push(Math.min(at(previous, j) + 1, at(row, j - 1) + 1, replaced, swapped));
    }
    [older, previous] = [previous, row];
  }
  return at(previous, b.length);
}

/** A hint that names the word which `typed` most likely stands for, if any is close. */
export function didYouMean(typed: string, words: Iterable<string>): string | undefined {
  let best: string | undefined;
  let limit = typed.length > 5 ? 2 : 1;
  for (const word of words) {
    if (word === typed || Math.abs(word.length - typed.length) > limit) continue;
    const edits = distance(typed.toLowerCase(), word.toLowerCase());
    if (edits <= limit) [best, limit] = [word, edits - 1];
  }
  return best && `did you mean "${best}"?`;
}

/** For a short list of choices: the likely one, or else all of them. */
export const oneOf = (typed: string, words: readonly string[]): string =>
  didYouMean(typed, words) ?? `name one of: ${words.join(', ')}`;
