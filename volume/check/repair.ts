// The part of a repair that knows of files: working states that have lost nodes, and damaged write buffers.

import { now } from '../../base/clock.js';
import { damageIn } from '../../base/database-health.js';
import type { Inspection } from '../../dag/check/store-check.js';
import { REF } from '../../dag/ref-names.js';
import type { RefChange } from '../../dag/refs.js';
import { type RepairOptions, StoreRepair } from '../../dag/repair/store-repair.js';
import { checkStore, type StoreAccess } from '../../dag/version-store.js';
import { listGenerations, removeGeneration } from '../../extents/generation-files.js';
import { keepBufferCopy, salvageBuffer } from '../../extents/salvage.js';
import { surveyBuffer } from '../../extents/survey.js';
import { filesystemScheme } from '../../scheme/filesystem/filesystem-scheme.js';
import { LOST_AND_FOUND, salvageTree } from '../../scheme/filesystem/salvage.js';
import { type Hash, shortHash } from '../../store/hash.js';
import { subkey } from '../../store/keys.js';
import { asideFolder } from '../../store/repair/files.js';
import { builtInScheme } from '../built-in-schemes.js';
import { hasBufferedChanges } from '../claimed-branch.js';
import type { Repository } from '../repository.js';
import { type IdleBranch, idleBuffers, lockBranch } from './buffers.js';
import { VolumeCheck } from './volume-check.js';

/** Lost data only fails the reads that need it. A lost node also fails every change near it, and so the flush. */
function hasLostNodes({ versions: { store }, reach }: Inspection<Repository>, root: Hash): boolean {
  const visitor = { node: (hash: Hash) => !reach.isKnownWhole(hash), data: () => {} };
  return damageIn(() => filesystemScheme.walk(store, root, visitor)) !== undefined;
}

/** The branch's newest version that has its top node. */
function newestWithTop(repository: Repository, branch: string): Hash | undefined {
  const { history, store } = repository;
  let id = repository.head(branch);
  const search = (): void => {
    while (id !== undefined && damageIn(() => id && store.get(history.read(id).root)))
      id = history.read(id).parents[0];
  };
  return damageIn(search) === undefined ? id : undefined;
}

function salvageWorkingState(repository: Repository, idle: IdleBranch, { onMended }: RepairOptions): void {
  const { store, history } = repository;
  const { branch } = idle;
  const before = repository.workingRoot(branch);
  const isAllLost = damageIn(() => store.get(before)) !== undefined;
  const earlier = isAllLost ? newestWithTop(repository, branch) : undefined;
  const { root, standIns, nameless } = salvageTree(
    repository.tree(earlier ? history.read(earlier).root : before),
    now(),
  );
  const changes: RefChange[] = [{ name: REF.work + branch, before, after: root }];
  // Buffered writes build on the state that was lost, and over another they would give wrong content.
  const dropsBuffer = isAllLost && hasBufferedChanges(repository, branch);
  if (dropsBuffer) changes.push(dropBuffer(repository, idle));
  repository.commit(changes, { kind: 'repair', description: 'rebuild the damaged working state', branch });
  if (dropsBuffer) removeBuffer(idle);
  const source = earlier ? `version ${shortHash(earlier)}` : 'an empty directory';
  onMended(
    isAllLost
      ? `reset branch ${branch} to ${source}, because all of its working state is lost`
      : `rebuilt the working state of branch ${branch} around its lost nodes`,
  );
  if (dropsBuffer) onMended(`moved the unflushed writes of branch ${branch} to damaged/`);
  if (standIns > 0)
    onMended(`put unreadable files or bare directories in the place of ${standIns} lost inodes`);
  if (nameless > 0) onMended(`gave ${nameless} inodes that lost their names a place in ${LOST_AND_FOUND}/`);
}

/** Copies the buffer aside, and gives the change that marks all of it as done with. */
function dropBuffer({ refs, access }: Repository, { branch, directory, flushed }: IdleBranch): RefChange {
  const last = keepBufferCopy(
    directory,
    asideFolder(access.path, 'buffer'),
    subkey(access.key, 'damaged buffers'),
  );
  return refs.change(REF.flushed + branch, String(Math.max(last, flushed)));
}

function removeBuffer({ directory }: IdleBranch): void {
  for (const number of listGenerations(directory)) removeGeneration(directory, number);
}

function salvageWriteBuffer(repository: Repository, idle: IdleBranch, { onMended }: RepairOptions): void {
  const { refs, store } = repository;
  const { branch, directory, flushed } = idle;
  const before = {
    root: repository.workingRoot(branch),
    orphans: refs.get(REF.orphans + branch) as Hash | undefined,
  };
  const dropped = dropBuffer(repository, idle);
  const { state, lostBytes, lostCommits } = salvageBuffer(store, before, directory, flushed);
  const moved = { name: REF.work + branch, before: before.root, after: state.root };
  repository.commit([moved, refs.change(REF.orphans + branch, undefined), dropped]);
  removeBuffer(idle);
  onMended(`flushed what is left of the write buffer of branch ${branch}, and kept a copy of it in damaged/`);
  if (lostBytes > 0) onMended(`marked ${lostBytes} bytes of its file data as lost`);
  if (lostCommits)
    onMended(`left branch ${branch} as it was before its last writes, which are lost and cannot be named`);
}

function salvage(check: VolumeCheck, options: RepairOptions): boolean {
  if (check.inspection === undefined) return false;
  const { versions: repository, history } = check.inspection;
  let isChanged = false;
  for (const { holder, root } of [...history.damaged('ref')]) {
    const kind = [REF.work, REF.orphans].find((prefix) => holder.startsWith(prefix));
    if (kind === undefined || root === undefined || !hasLostNodes(check.inspection, root)) continue;
    const idle = lockBranch(repository, holder.slice(kind.length));
    try {
      if (idle === undefined)
        options.onBlocked(`rebuild the working state of branch ${holder.slice(kind.length)}`);
      else if (kind === REF.work) salvageWorkingState(repository, idle, options);
      else repository.commit([repository.refs.change(holder, undefined)]);
      isChanged ||= idle !== undefined;
    } finally {
      idle?.lock.release();
    }
  }
  for (const idle of idleBuffers(repository)) {
    if (surveyBuffer(idle.directory, idle.flushed).damage === undefined) continue;
    salvageWriteBuffer(repository, idle, options);
    isChanged = true;
  }
  return isChanged;
}

/** Returns a check of the store as it is afterwards, which the caller closes. */
export function repairVolume(access: StoreAccess, options: RepairOptions): Promise<VolumeCheck> {
  const scheme = builtInScheme(access);
  checkStore(access, scheme);
  return new StoreRepair<VolumeCheck>(
    access,
    {
      scheme,
      check: (checkOptions) => VolumeCheck.of(access, checkOptions),
      salvage: (check) => scheme === filesystemScheme && salvage(check, options),
    },
    options,
  ).run();
}
