// Which checkpoints and undo entries have had their time.
import { codeOf } from '../../base/errors.js';
import { readSetting } from '../../store/settings.js';
import type { Ref } from '../ref-coding.js';
import { REF } from '../ref-names.js';
import type { VersionStore } from '../version-store.js';
import { periodOf } from './calendar.js';
import type { Expiry } from './roots.js';

const ROWS_PER_UPDATE = 1000;

/** Past `keep-all` the last of each hour stays, and past `keep-hourly` the last of each day. */
function expiredCheckpoints({ refs, access }: VersionStore, now: number): Ref[] {
  const keepAll = readSetting(access.path, 'checkpoint.keep-all');
  const keep = {
    hourly: readSetting(access.path, 'checkpoint.keep-hourly'),
    daily: readSetting(access.path, 'checkpoint.keep-daily'),
  };
  const all = [...refs.list(REF.checkpoint)].flatMap((ref) => {
    const [, branch, time] = /^(.*):(\d+)$/.exec(ref.name) ?? [];
    return time === undefined ? [] : [{ ref, branch, time: Number(time) }];
  });
  return all
    .filter(({ branch, time }, index) => {
      const next = all[index + 1];
      const isKeptFor = (period: keyof typeof keep): boolean =>
        now - time < keep[period] &&
        (next === undefined ||
          next.branch !== branch ||
          periodOf(period, next.time) !== periodOf(period, time));
      return now - time >= keepAll && !isKeptFor('hourly') && !isKeptFor('daily');
    })
    .map(({ ref }) => ref);
}

/** By the store's settings, or with `everything`, all that there are. */
export function findExpired(versions: VersionStore, now: number, everything: boolean): Expiry {
  const { refs, access } = versions;
  const keep = everything ? Number.NEGATIVE_INFINITY : readSetting(access.path, 'undo.keep');
  const operations: number[] = [];
  // Undo goes back in order, so an entry stays as long as any before it does, whatever the clock said.
  for (const { id, time } of refs.operations()) {
    if (now - time < keep) operations.length = 0;
    else operations.push(id);
  }
  const checkpoints = everything ? [...refs.list(REF.checkpoint)] : expiredCheckpoints(versions, now);
  return { checkpoints, operations };
}

/** Removes refs with no undo entry. One that has moved meanwhile stays. */
export function dropRefs({ refs }: VersionStore, doomed: Ref[]): void {
  for (let done = 0; done < doomed.length; ) {
    const unmoved = doomed
      .slice(done, done + ROWS_PER_UPDATE)
      .filter(({ name, value }) => refs.get(name) === value);
    try {
      refs.update(unmoved.map(({ name, value }) => ({ name, before: value, after: undefined })));
      done += ROWS_PER_UPDATE;
    } catch (error) {
      if (codeOf(error) !== 'race') throw error;
    }
  }
}

export function expire(versions: VersionStore, { checkpoints, operations }: Expiry): void {
  // Oldest first, so that a kill leaves no gap in the log.
  for (let end = operations.length; end > 0; end -= ROWS_PER_UPDATE) {
    versions.refs.forgetOperations(operations.slice(Math.max(0, end - ROWS_PER_UPDATE), end));
  }
  dropRefs(versions, checkpoints);
}
