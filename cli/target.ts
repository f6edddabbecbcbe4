import { accessSync, constants, existsSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { codeOf, reasonOf, VarveError } from '../base/errors.js';
import { encodeName } from '../base/names.js';
import type { RevisionContext } from '../dag/revision.js';
import type { StoreAccess, VersionStore } from '../dag/version-store.js';
import type { BranchHandle, ConnectedMount } from '../mount/branch-handle.js';
import { ControlClient } from '../mount/control/client.js';
import { readOnlyError } from '../mount/control/protocol.js';
import { canonicalPath, isWithin, type MountEntry, mountHolding } from '../mount/mount-table.js';
import type { TreePath } from '../scheme/filesystem/tree.js';
import type { Hash } from '../store/hash.js';
import { isStore } from '../store/store-directory.js';
import type { ArgumentOf, CommandName, ResultOf } from '../volume/commands/registry.js';
import type { Repository } from '../volume/repository.js';
import { absolutePath } from './environment.js';
import { withClock } from './progress.js';
import { storeAccess } from './store-access.js';
import { quoteName } from './text.js';

/** The store that `mount` makes for a directory when none is named. */
export const defaultStore = (mountpoint: string): string => `${mountpoint}.varve`;

/** A store is private to its owner, and to anyone else would look like no store at all. */
function checkSearchable(path: string): void {
  try {
    accessSync(`${path}/.`, constants.X_OK);
  } catch (error) {
    if (codeOf(error) !== 'EACCES') return;
    const hint = 'run this as its owner, or check the permissions';
    throw new VarveError('refused', `cannot look into ${path}: ${reasonOf(error)}`, hint, error);
  }
}

function findStore(directory: string): string {
  if (isStore(directory)) return directory;
  if (isStore(defaultStore(directory))) return defaultStore(directory);
  [directory, defaultStore(directory)].forEach(checkSearchable);
  const hint = 'change to a mounted directory, or name a mount or a store with -C';
  if (!existsSync(directory)) throw new VarveError('not-found', `${directory} does not exist`, hint);
  throw new VarveError('not-a-store', `${directory} is not in a Varve mount, and is not a store`, hint);
}

/**
 * The volume that a command acts on, mounted or not. The store's own code is loaded only when needed, so a
 * command that only talks to the daemon starts quickly.
 */
export class Target {
  readonly store: string;
  /** The mount that holds the command's directory, whose daemon may have died. */
  readonly entry: MountEntry | undefined;
  readonly #directory: string;
  readonly #mount: ConnectedMount | undefined;
  #versions: VersionStore | undefined;

  private constructor(directory: string, store: string, entry?: MountEntry, mount?: ConnectedMount) {
    this.#directory = directory;
    this.store = store;
    this.entry = entry;
    this.#mount = mount;
  }

  /** `directory` is canonical: a mount, a path inside one, a store, or the mount point of a default store. */
  static async find(directory: string): Promise<Target> {
    const entry = mountHolding(directory);
    if (entry === undefined) return new Target(directory, findStore(directory));
    const client = await ControlClient.forDevice(entry.source, entry.device);
    if (client !== undefined) {
      const info = await withClock('Waiting for the daemon', client.call('info'));
      return new Target(directory, entry.source, entry, { client, info });
    }
    // Which branch it showed died with the daemon, so guessing could act on the wrong one.
    const hint = `run \`varve mount\` on it again, or name its store with \`-C ${entry.source}\``;
    throw new VarveError('io', `the daemon of ${entry.mountpoint} has stopped`, hint);
  }

  access(): Promise<StoreAccess> {
    return storeAccess(this.store, this.#mount?.client);
  }

  /** For a command that needs no files, and so works on a key-value store too. */
  async versions(): Promise<VersionStore> {
    this.#versions ??= (await import('../volume/built-in-schemes.js')).openBuiltIn(await this.access());
    return this.#versions;
  }

  async repository(): Promise<Repository> {
    const versions = await this.versions();
    if (versions instanceof (await import('../volume/repository.js')).Repository) return versions;
    const message = `the store ${this.store} holds "${versions.scheme.name}" data, and not files`;
    throw new VarveError('refused', message, 'use the library to read and change it');
  }

  /** The mount's branch, or the store's default one. */
  async branch(): Promise<string> {
    return this.#mount?.info.branch ?? (await this.versions()).defaultBranch;
  }

  /** The daemon that serves the branch, if any. */
  async pid(): Promise<number | undefined> {
    if (this.#mount !== undefined) return this.#mount.info.pid;
    const { findWriter } = await import('../mount/branch-handle.js');
    const writer = await findWriter(await this.access(), await this.branch());
    writer?.client.close();
    return writer?.info.pid;
  }

  /** A read-only mount shows one fixed tree, and nothing that happens on its branch. */
  get isFixed(): boolean {
    return this.#mount?.info.fixed !== undefined;
  }

  /** In a read-only mount, `HEAD` stays what it was at mounting. */
  async revisions(): Promise<RevisionContext> {
    const context = (await this.versions()).revisions(await this.branch());
    const fixed = this.#mount?.info.fixed;
    return fixed === undefined ? context : { ...context, head: fixed.head };
  }

  /** The working state as it is now, with all changes so far. It stays readable, though the mount moves on. */
  async workingRoot(): Promise<Hash> {
    const repository = await this.repository();
    const { LOCK } = await import('../store/store-locks.js');
    const collectorWaits = repository.store.locks.share(LOCK.commands);
    try {
      const flushed = this.#mount?.client.call('flush').then(({ root }) => root);
      const root = await withClock('Saving changes', flushed ?? (await this.#handle()).flush());
      repository.noteRead(root);
      return root;
    } finally {
      collectorWaits.release();
    }
  }

  /** For a command that has much to do before `execute` would refuse it. */
  checkWritable(): void {
    if (this.#mount?.info.fixed !== undefined) throw readOnlyError(this.#mount.info);
  }

  async execute<Name extends CommandName>(name: Name, argument: ArgumentOf<Name>): Promise<ResultOf<Name>> {
    const sent = this.#mount?.client.call('execute', name, argument) as Promise<ResultOf<Name>> | undefined;
    return withClock('Working', sent ?? (await this.#handle()).execute(name, argument));
  }

  /** A typed path counts from the command's directory inside a mount, and otherwise from the volume's root. */
  treePath(typed: string): TreePath {
    const { entry } = this;
    if (entry === undefined) return encodeName(resolve('/', absolutePath('/', typed)).slice(1));
    const written = resolve(absolutePath(this.#directory, typed));
    // Symlinks are followed only as far as it takes to get into the mount, since the path may be of another version.
    const candidates = [
      () => written,
      () => join(canonicalPath(dirname(written)), basename(written)),
      () => canonicalPath(written),
    ];
    for (const candidate of candidates) {
      const path = candidate();
      if (isWithin(path, entry.mountpoint)) return this.#fromRoot(entry, path);
    }
    throw new VarveError(
      'usage',
      `${typed} is outside the mount ${entry.mountpoint}`,
      'name a path inside it',
    );
  }

  /** The inverse of `treePath`, safe to print. */
  shownPath(path: TreePath): string {
    const here = this.entry === undefined ? '' : this.#fromRoot(this.entry, this.#directory);
    return quoteName((here === '' ? path : relative(`/${here}`, `/${path}`)) || '.');
  }

  close(): void {
    this.#mount?.client.close();
    this.#versions?.close();
  }

  #fromRoot({ mountpoint, root }: MountEntry, path: string): TreePath {
    return encodeName(resolve(root, relative(mountpoint, path)).slice(1));
  }

  async #handle(): Promise<BranchHandle> {
    const { BranchHandle } = await import('../mount/branch-handle.js');
    return new BranchHandle(await this.repository(), await this.branch());
  }
}
