import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseDuration, parseSize } from '#varve/base/quantities.js';

test('sizes read as people type them', () => {
  const sizes = {
    '500M': 500 * 2 ** 20,
    '2GiB': 2 ** 31,
    '2 gb': 2e9,
    ' 1.5k ': 1536,
    '12 bytes': 12,
    0: 0,
    '3\u00a0Ti': 3 * 2 ** 40,
  };
  for (const [text, bytes] of Object.entries(sizes)) assert.equal(parseSize(text), bytes, text);
  for (const text of ['', 'M', '-1G', '1,5G', '2 gigs', '1e3', '99999P']) {
    assert.throws(() => parseSize(text), { code: 'usage', message: /is not a size/ }, text);
  }
});

test('durations read as people type them', () => {
  const durations = {
    '90s': 90e3,
    '5m': 300e3,
    '2 days': 172_800e3,
    '1h30m': 5400e3,
    '1 Hour 1 min': 3660e3,
    '.5s': 500,
    0: 0,
  };
  for (const [text, milliseconds] of Object.entries(durations))
    assert.equal(parseDuration(text), milliseconds, text);
  for (const text of ['', '5', '5M', '-5m', '1,5h', '2 fortnights', 'soon', '1h 30']) {
    assert.throws(() => parseDuration(text), { code: 'usage', message: /is not a duration/ }, text);
  }
});
