import assert from 'node:assert/strict';
import { test } from 'node:test';
import { LongReads } from '#varve/volume/posix/long-reads.js';

const [CHUNK, REQUEST] = [64 * 1024, 128 * 1024];

/** Makes each request, given by its file and number. Returns the chunks that were announced, named by their place. */
function announcedFor(requests, onAnnounce = () => {}) {
  const announced = [];
  const view = {
    store: { verifyAhead: (hash) => onAnnounce(announced.push(hash)) },
    *spans(file, from, until) {
      for (let start = from; start < until; start += CHUNK)
        yield { source: { hash: `${file} ${start / CHUNK}` } };
    },
  };
  const reads = new LongReads();
  for (const [file, index] of requests) reads.after(view, file, index * REQUEST, (index + 1) * REQUEST);
  return announced;
}

const inOrder = (files, count) =>
  Array.from({ length: count }, (_, index) => files.map((file) => [file, index])).flat();

test('a long read in order announces each later chunk once', () => {
  const expected = Array.from({ length: 84 }, (_, index) => 128 + index);
  const announced = announcedFor(inOrder(['a', 'b'], 100));
  for (const file of ['a', 'b']) {
    assert.deepEqual(
      announced.filter((name) => name.startsWith(file)),
      expected.map((place) => `${file} ${place}`),
    );
  }
});

test('short reads, scattered ones and too many readers announce nothing', () => {
  const scattered = inOrder(['a'], 200).map(([file, index]) => [file, 2 * index]);
  for (const requests of [inOrder(['a'], 63), scattered, inOrder(['a', 'b', 'c'], 100)]) {
    assert.deepEqual(announcedFor(requests), []);
  }
});

test('a chunk that cannot be read ahead harms no request', () => {
  assert.deepEqual(announcedFor(inOrder(['a'], 66), assert.fail), ['a 128', 'a 140']);
});
