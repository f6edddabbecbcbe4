// What `varve check` prints.

import { pathText } from '../library/open/path-text.js';
import type { Loss } from '../scheme/filesystem/damage.js';
import { shortHash } from '../store/hash.js';
import type { TouchedFile, VolumeCheck } from '../volume/check/volume-check.js';
import { counted, formatBytes, printable, quoteName } from './text.js';

const LOSSES: Record<Loss, string> = {
  data: 'some of its data',
  entries: 'some of its entries',
  links: 'the list of its names',
  inode: 'all of it',
};

function* mapped<From, To>(items: Iterable<From>, change: (item: From) => To): Generator<To> {
  for (const item of items) yield change(item);
}

/** Nothing at all when there are no lines. */
export function* section(title: string, lines: Iterable<string>): Generator<string> {
  let isFirst = true;
  for (const line of lines) {
    if (isFirst) yield `${title}:`;
    isFirst = false;
    yield `  ${line}`;
  }
}

function fileLine({ path, lost, branches, version }: TouchedFile): string {
  const places = [
    ...branches.map((branch) => `branch ${printable(branch)}`),
    ...(version ? [`version ${shortHash(version)}`] : []),
  ];
  return `${quoteName(path || '.')}: ${LOSSES[lost]}, in ${places.join(', ')}`;
}

export function checkJson(check: VolumeCheck): Record<string, unknown> {
  return {
    checked: { ...check.totals, versions: check.inspection?.history.versionCount ?? 0 },
    problems: check.findings.problems(),
    remoteFailure: check.inspection?.reach.remoteFailure,
    lostBlobs: check.findings.lostCount,
    files: mapped(check.files(), (file) => ({ ...file, path: pathText(file.path) })),
    branches: check.branches(),
    versions: check.versions(),
    operations: check.operations(),
  };
}

export function* checkLines(check: VolumeCheck, ok: boolean, didReadData: boolean): Generator<string> {
  const { findings, totals, inspection } = check;
  yield* section(
    'Problems',
    mapped(findings.problems(), ({ message }) => printable(message)),
  );
  yield* section('Damaged files, and what is lost', mapped(check.files(), fileLine));
  yield* section('Damaged versions', mapped(check.versions(), shortHash));
  yield* section('Operations that cannot be undone in full', mapped(check.operations(), String));
  if (inspection !== undefined) {
    const packs = `${counted(totals.blobs, 'blob')} in ${counted(totals.packs, 'pack')} (${formatBytes(totals.bytes)})`;
    yield `Checked ${counted(inspection.history.versionCount, 'version')} and ${packs}.`;
  }
  const { remoteParts = 0, remoteFailure } = inspection?.reach ?? {};
  if (remoteFailure !== undefined)
    yield printable(`The remotes could not be asked for the rest: ${remoteFailure}`);
  else if (remoteParts > 0) yield 'The rest of this lazy clone is in its remotes; check those with --remote.';
  if (findings.lostCount > 0)
    yield `The store needs ${counted(findings.lostCount, 'blob')} that it cannot read.`;
  if (ok)
    yield didReadData ? 'No damage found.' : 'No damage found. Add --read-data to read file contents too.';
}
