import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { diffLines } from '#varve/scheme/filesystem/merge/line-diff.js';
import { MAX_TEXT_BYTES, mergeText } from '#varve/scheme/filesystem/merge/text.js';
import { merged, Sketch } from './merge-support.js';

const labels = { ours: 'A', theirs: 'B' };
const bytes = (text) => Buffer.from(text, 'latin1');
const merge = (base, ours, theirs, favour) =>
  mergeText(bytes(base), bytes(ours), bytes(theirs), { labels, favour })?.bytes.toString('latin1');

test('line ends, marks, legacy encodings and a missing final newline are kept', () => {
  assert.equal(merge('a\r\nb\nc', 'A\r\nb\nc', 'a\r\nb\nC'), 'A\r\nb\nC');
  assert.equal(merge('a\nb\nc\n', 'caf\xe9\nb\nc\n', 'a\nb\n\x82\xa0\xff\n'), 'caf\xe9\nb\n\x82\xa0\xff\n');
  assert.equal(merge('a\nb\n', '\xef\xbb\xbfa\nb\n', 'A\nb\n'), '\xef\xbb\xbfA\nb\n');
});

test('markers take the line ends of the file, follow its mark, and stand on lines of their own', () => {
  const text = (last) => `\xef\xbb\xbf${last}\r\nsame\r\n${last}`;
  const hunk = '<<<<<<< A\r\nx\r\n=======\r\ny\r\n>>>>>>> B\r\n';
  assert.equal(merge(text('o'), text('x'), text('y')), `\xef\xbb\xbf${hunk}same\r\n${hunk}`);
});

test('UTF-16 merges by line in either byte order', () => {
  for (const order of [(buffer) => buffer, (buffer) => buffer.swap16()]) {
    const wide = (text) => order(Buffer.from(`\ufeff${text}`, 'utf16le')).toString('latin1');
    const [base, ours, theirs] = ['a\nb\nc\n', '\u0a0a\ud800\nb\nc\n', 'a\nb\nC\n'].map(wide);
    assert.equal(merge(base, ours, theirs), wide('\u0a0a\ud800\nb\nC\n'));
    assert.equal(merge(base, ours, 'a\nb\nC\n'), undefined);
  }
});

test('changes that touch conflict, and lines that both sides have stay outside the markers', () => {
  assert.equal(merge('a\nb\n', 'A\nb\n', 'a\nB\n'), '<<<<<<< A\nA\nb\n=======\na\nB\n>>>>>>> B\n');
  assert.equal(merge('', 's\nx\ne\n', 's\ny\ne\n'), 's\n<<<<<<< A\nx\n=======\ny\n>>>>>>> B\ne\n');
  assert.equal(merge('a\nb\nc\n', 'x\nb\nC\n', 'y\nb\nc\n', 'theirs'), 'y\nb\nC\n');
});

test('an equal change among repeated lines is made once', () => {
  assert.equal(merge('a\nb\nx\nx\nz\n', 'A\nb\nx\nx\nx\nz\n', 'a\nb\nx\nx\nx\nz\n'), 'A\nb\nx\nx\nx\nz\n');
});

test('binary data and text that is too large are not merged by line', () => {
  assert.equal(merge('a\nb\nc\0', 'A\nb\nc\0', 'a\nb\nC\0'), undefined);
  assert.equal(merge('a\nb\n\x01\xfe\x02', 'A\nb\n\x01\xfe\x02', 'a\nb\n\x03\xfe\x02'), undefined);
  assert.equal(merge('\n'.repeat(500_001), 'a', 'b'), undefined);
  const base = Sketch.of({ f: 'a\nb\nc\n' });
  const large = base.fork().write('f', `${'a'.repeat(MAX_TEXT_BYTES)}\nb\nc\n`);
  assert.deepEqual(merged(base, large, base.fork().write('f', 'a\nb\nC\n')).reasons, ['f: binary']);
});

function assertRebuilds(before, after) {
  const hunks = diffLines(before, after);
  const parts = hunks.flatMap(({ start, newStart, newEnd }, index) => [
    before.slice(hunks[index - 1]?.end ?? 0, start),
    after.slice(newStart, newEnd),
  ]);
  assert.deepEqual([...parts, before.slice(hunks.at(-1)?.end ?? 0)].flat(), after);
  return hunks;
}

test('a line diff rebuilds the new text, and a side merged with the base or itself is that side', () => {
  const lines = fc.array(fc.constantFrom('a\n', 'b\n', 'c\n', '\n'), { maxLength: 30, size: 'max' });
  const property = fc.property(lines, lines, (before, after) => {
    assertRebuilds(before, after);
    const [base, side] = [before.join(''), after.join('')];
    assert.deepEqual(
      [merge(base, side, base), merge(base, base, side), merge(base, side, side)],
      [side, side, side],
    );
  });
  fc.assert(property, { numRuns: 1000 });
});

test('texts too different to search whole are still compared closely, or at least rightly', () => {
  const before = Array.from({ length: 30_000 }, (_, index) => (index % 3 === 0 ? `${index}` : 'x'));
  const thinned = before.filter((_, index) => index % 6 !== 1);
  assert.equal(assertRebuilds(before, thinned).length, 5000);
  const noise = (seed) => fc.sample(fc.constantFrom('0', '1'), { seed, numRuns: 30_000 });
  assertRebuilds(noise(1), noise(2));
});
