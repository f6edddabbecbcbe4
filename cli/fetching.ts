import type { VersionStore } from '../dag/version-store.js';
import { type FetchOptions, type FetchResult, fetchHeads } from '../remote/fetch.js';
import { withProgress } from './progress.js';
import { movedText, updateLine, updatesJson, withFetcher } from './remotes.js';
import { counted, printable } from './text.js';

export const ACCEPT_OLDER = {
  type: 'boolean',
  describe: 'Take heads that are older than ones seen before, from a remote that was restored',
} as const;

export function runFetch(repository: VersionStore, options: FetchOptions): Promise<FetchResult> {
  return withFetcher(repository.access, (fetcher) =>
    withProgress('Fetching', 'blob', (meter) => fetchHeads(repository, fetcher, { ...options, meter })),
  );
}

export function fetchJson(
  remote: string,
  { updates, keptTags, versions, blobs, bytes }: FetchResult,
): object {
  return { remote, updates: updatesJson(updates), keptTags, versions, blobs, bytes };
}

export function* fetchLines(remote: string, result: FetchResult): Generator<string> {
  const { updates, versions, keptTags } = result;
  const fetched = `Fetched ${counted(versions, 'version')} from ${remote} (${movedText(result)})`;
  yield printable(updates.length + versions === 0 ? `Nothing new in ${remote}` : fetched);
  yield* updates.map(updateLine);
  for (const tag of keptTags)
    yield printable(`  tag ${tag}: left out, since that name means something else here`);
}
