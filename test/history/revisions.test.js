import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { parseMoment } from '#varve/base/moment.js';
import { Graph } from '#varve/cli/graph.js';
import { resolveRevision, resolveSelection, selectedVersions } from '#varve/dag/revision.js';
import { Repository } from '#varve/volume/repository.js';
import { scratch } from '../support/varve.js';

process.env.TZ = 'America/New_York';
/** A Tuesday, 10:00 in New York. */
const NOW = Date.parse('2026-12-15T15:00:00Z');

test('times are read in local time, and reach into the past', () => {
  const cases = {
    now: '2026-12-15T15:00:00.000Z',
    '10 minutes ago': '2026-12-15T14:50:00.000Z',
    '2.hours.ago': '2026-12-15T13:00:00.000Z',
    '1h30m': '2026-12-15T13:30:00.000Z',
    '1.5 hours ago': '2026-12-15T13:30:00.000Z',
    'an hour ago': '2026-12-15T14:00:00.000Z',
    yesterday: '2026-12-14T15:00:00.000Z',
    'yesterday 14:00': '2026-12-14T19:00:00.000Z',
    '2 days ago at 3pm': '2026-12-13T20:00:00.000Z',
    '09:30': '2026-12-15T14:30:00.000Z',
    '14:00': '2026-12-14T19:00:00.000Z',
    thursday: '2026-12-10T05:00:00.000Z',
    'December 24': '2025-12-24T05:00:00.000Z',
    '2026-03-01': '2026-03-01T05:00:00.000Z',
    '2026/03/04': '2026-03-04T05:00:00.000Z',
    '2026-07-01 14:00': '2026-07-01T18:00:00.000Z',
    '2026-07-01T14:00': '2026-07-01T18:00:00.000Z',
    '2026-07-01 14:00:05': '2026-07-01T18:00:05.999Z',
    '2026-07-01T14:00:05.123Z': '2026-07-01T14:00:05.123Z',
    '2026-11-01 01:30 -05:00': '2026-11-01T06:30:00.000Z',
    '25/03/2026': '2026-03-25T04:00:00.000Z',
    '25.03.2026': '2026-03-25T04:00:00.000Z',
    '03/25/2026': '2026-03-25T04:00:00.000Z',
    '4 March 2026': '2026-03-04T05:00:00.000Z',
  };
  const read = Object.keys(cases).map((text) => [text, new Date(parseMoment(text, NOW)).toISOString()]);
  assert.deepEqual(Object.fromEntries(read), cases);
});

test('a time that is ambiguous, impossible or unreadable is refused with the reason', () => {
  const cases = [
    ['03/04/2026', /day or the month/],
    ['3.4.2026 10:00', /day or the month/],
    ['25/03/26', /year could be/],
    ['2026-11-01 01:30', /came twice/],
    ['2026-03-08 02:30', /never came/],
    ['5M ago', /minutes or months/],
    ['2026-03-01 14:00 IST', /several zones/],
    ['2027-01-01', /future/],
    ['tomorrow', /future/],
    ['today 23:00', /future/],
    ...['2026-02-30', '2026-03-01 25:00', 'yesterday-ish or so', '3', ''].map((text) => [
      text,
      /cannot be read/,
    ]),
  ];
  for (const [text, message] of cases)
    assert.throws(() => parseMoment(text, NOW), { code: 'usage', message }, text);
  assert.throws(() => parseMoment('2026-11-01 01:30', NOW), { hint: /-04:00 for the first, or -05:00/ });
});

test('revisions and ranges name the right versions', (t) => {
  const access = { path: join(scratch(t), 'store') };
  Repository.create(access);
  const repository = Repository.open(access);
  const { refs, history } = repository;
  const root = repository.workingRoot('main');
  const hoursAgo = (hours) => Date.now() - hours * 3_600_000;
  const add = (message, hours, ...parents) =>
    history.write({
      scheme: 'filesystem',
      root,
      parents,
      time: hoursAgo(hours),
      author: '',
      message,
      automatic: false,
    }).id;
  const a = add('a', 10);
  const [b, side] = [add('b', 8, a), add('side', 7, a)];
  const [merge, more, auto] = [add('merge', 4, b, side), add('more', 3, side), add('auto', 6, b)];
  const checkpoint = `checkpoints/main:${String(hoursAgo(6)).padStart(15, '0')}`;
  const named = {
    'heads/main': merge,
    'heads/topic': more,
    'tags/v1.0': b,
    'remotes/origin/main': a,
    [checkpoint]: auto,
  };
  repository.commit(Object.entries(named).map(([name, id]) => refs.change(name, id)));
  const one = (revision) => history.read(resolveRevision(repository.revisions('main'), revision)).message;
  const many = (words) =>
    Array.from(selectedVersions(history, resolveSelection(repository.revisions('main'), words.split(' '))))
      .map((id) => history.read(id).message)
      .sort();

  const singles = {
    '@': 'merge',
    'HEAD^2': 'side',
    'main~2': 'a',
    'origin/main': 'a',
    'tags/v1.0': 'b',
    [side.slice(0, 10).toUpperCase()]: 'side',
    '@{1h}': 'merge',
    '@{5 hours ago}': 'auto',
    'main@{5 hours ago}~1': 'b',
    'HEAD@{7 hours ago}': 'b',
    'topic@{5.hours.ago}': 'side',
    'v1.0@{9h}': 'a',
  };
  for (const [revision, message] of Object.entries(singles)) assert.equal(one(revision), message, revision);
  assert.deepEqual(many('topic..'), ['b', 'merge']);
  assert.deepEqual(many('..topic'), ['more']);
  assert.deepEqual(many('main...topic'), ['b', 'merge', 'more']);
  assert.deepEqual(many('topic ^v1.0'), ['more', 'side']);
  assert.deepEqual(many('@{9h}..@{7h}'), ['b']);
  assert.throws(() => one('@{11h}'), { message: /no version as old as/ });
  assert.throws(() => one('main..topic'), { message: /is a range/ });
  assert.throws(() => one('V1.0'), { hint: 'did you mean "v1.0"?' });
  assert.throws(() => one('topci~1'), { hint: 'did you mean "topic"?' });
  for (const bad of ['', '~1', 'main~9', `main~${'9'.repeat(400)}`, 'main^3', 'main@{', 'work/main']) {
    assert.throws(() => one(bad), { code: 'not-found' }, bad);
  }

  // The head moves now, to a version that is hours old.
  repository.commit([refs.change('heads/main', more)], { kind: 'pull', description: '', branch: 'main' });
  assert.deepEqual([one('@{1h}'), one('@{now}')], ['merge', 'more']);
  repository.close();
});

test('the graph forks, crosses and joins', () => {
  const graph = new Graph();
  const lines = ['m:ab', 't:c', 'a:c', 'b:c', 'c:'].flatMap((entry) => {
    const { row, links } = graph.add(entry[0], [...entry.slice(2)], '*', true);
    return links === undefined ? [`${row} ${entry[0]}`] : [`${row} ${entry[0]}`, links];
  });
  assert.deepEqual(lines, ['* m', '├─╮', '│ │ * t', '* │ │ a', '├─│─╯', '│ * b', '├─╯', '* c']);
});
