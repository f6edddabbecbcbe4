import { VarveError } from '../../base/errors.js';
import { decodeName } from '../../base/names.js';
import { Overlay } from '../../extents/overlay.js';
import { BranchHandle, reachBranch } from '../../mount/branch-handle.js';
import { changesBetween } from '../../scheme/filesystem/changes-between.js';
import { filesystemScheme } from '../../scheme/filesystem/filesystem-scheme.js';
import type { TreeConflict } from '../../scheme/filesystem/merge/conflict.js';
import type { Tree } from '../../scheme/filesystem/tree.js';
import type { Hash } from '../../store/hash.js';
import type { ArgumentOf, CommandName, ResultOf } from '../../volume/commands/registry.js';
import { createStore } from '../../volume/create-store.js';
import { openConflicts, readPendingMerge } from '../../volume/merging/pending-merge.js';
import { Repository } from '../../volume/repository.js';
import { Workspace } from '../../volume/workspace.js';
import type { MergeResult, Recorded } from '../versioned.js';
import type {
  FileChange,
  FileConflict,
  Files,
  Mount,
  MountOptions,
  Volume,
  VolumeMergeOptions,
} from '../volume.js';
import { FileEditor, isStream } from './file-editor.js';
import { type Borrowed, checkedText, FileReader, namesOf, withPath } from './file-reader.js';
import { mountVolume } from './mount-volume.js';
import { OpenStore } from './open-store.js';
import type { Kind, Settings } from './opening.js';

const shownConflict = ({ path, reason }: TreeConflict): FileConflict => ({
  path: decodeName(path) || '.',
  reason,
});

function treePaths(paths: readonly string[]): string[] {
  if (!Array.isArray(paths)) throw new VarveError('usage', 'the paths must be an array');
  return paths.map((path) => namesOf(path).join('/'));
}

class OpenVolume extends OpenStore implements Volume {
  readonly #repository: Repository;
  readonly #files = new FileReader(this.guard, () => this.#borrowWorking());
  readonly #mounts: Mount[] = [];
  /** Set while this volume is its branch's writer. */
  #writer: { workspace: Workspace; editor: FileEditor } | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #streamedWrites = 0;

  constructor(repository: Repository, settings: Settings) {
    super(repository, settings);
    this.#repository = repository;
  }

  stat: Files['stat'] = (path) => this.#files.stat(path);
  list: Files['list'] = (path) => this.#files.list(path);
  readFile: Files['readFile'] = (path) => this.#files.readFile(path);
  read: Files['read'] = (path, range) => this.#files.read(path, range);

  writeFile: Volume['writeFile'] = async (path, content, { mode = 0o644, append = false } = {}) => {
    const streams = isStream(content) ? 1 : 0;
    this.#streamedWrites += streams;
    try {
      await this.#edit(path, (editor) => editor.write(path, content, mode, append));
    } finally {
      this.#streamedWrites -= streams;
    }
  };
  mkdir: Volume['mkdir'] = (path) => this.#edit(path, (editor) => editor.mkdir(path));
  symlink: Volume['symlink'] = (target, path) => this.#edit(path, (editor) => editor.symlink(target, path));
  chmod: Volume['chmod'] = (path, mode) => this.#edit(path, (editor) => editor.chmod(path, mode));
  rename: Volume['rename'] = (from, to) =>
    this.#edit(`${from} -> ${to}`, (editor) => editor.rename(from, to));
  remove: Volume['remove'] = (path, { recursive = false } = {}) =>
    this.#edit(path, (editor) => editor.remove(path, recursive));

  at(revision: string): Files {
    const id = this.guard.read(() => this.idOf(revision));
    return new FileReader(this.guard, async () => this.#borrow(() => this.#repository.rootOf(id)));
  }

  async flush(): Promise<void> {
    await this.guard.readLater(() => this.#inTurn(() => this.#workingRoot()));
  }

  snapshot(message = ''): Promise<Recorded> {
    return this.#execute('snapshot', { message: String(message), author: this.settings.author });
  }

  async restore(revision: string, paths: readonly string[] = []): Promise<void> {
    await this.#execute('restore', { revision, paths: treePaths(paths) });
  }

  async *diff(from?: string, to?: string): AsyncIterableIterator<FileChange> {
    const borrowed: Borrowed[] = [];
    const tree = (root: () => Hash): Tree => {
      const each = this.#borrow(root);
      borrowed.push(each);
      return each.view.tree;
    };
    const changes = this.guard.streamLater(async () => {
      await this.#earlierChanges();
      const working = to === undefined ? await this.#workingRoot() : undefined;
      const after = tree(() => working ?? this.#repository.rootOf(this.idOf(to ?? 'HEAD')));
      const start = from === undefined ? this.revisions().head : this.idOf(from);
      return changesBetween(start && tree(() => this.#repository.rootOf(start)), after);
    });
    try {
      for await (const { kind, path, from: old } of changes) {
        yield {
          kind,
          path: decodeName(path) || '.',
          ...(old === undefined ? {} : { from: decodeName(old) }),
        };
      }
    } finally {
      for (const each of borrowed) each.release();
    }
  }

  async merge(
    revision: string,
    { message, favour, dryRun }: VolumeMergeOptions = {},
  ): Promise<MergeResult<FileConflict>> {
    const request = {
      revision,
      author: this.settings.author,
      message: message && String(message),
      favour: checkedSide(favour),
      dryRun,
    };
    const { outcome, id, conflicts } = await this.#execute('merge', request);
    return { outcome, id: id ?? undefined, conflicts: conflicts.map(shownConflict) };
  }

  conflicts(): FileConflict[] {
    return this.guard.read(() =>
      openConflicts(readPendingMerge(this.#repository, this.branch)).map(shownConflict),
    );
  }

  async resolve(paths: readonly string[], side?: 'ours' | 'theirs'): Promise<void> {
    await this.#execute('resolve', { paths: treePaths(paths), side: checkedSide(side) });
  }

  async abortMerge(): Promise<void> {
    await this.#execute('abortMerge', { author: this.settings.author });
  }

  async createBranch(name: string, revision = 'HEAD'): Promise<void> {
    await this.#execute('createBranch', { name: checkedText("a branch's name", name), revision });
  }

  async deleteBranch(name: string): Promise<void> {
    await this.#execute('deleteBranch', { name });
  }

  async createTag(name: string, revision = 'HEAD'): Promise<void> {
    await this.#execute('setTag', { name: checkedText("a tag's name", name), revision, force: false });
  }

  async deleteTag(name: string): Promise<void> {
    await this.#execute('deleteTag', { name });
  }

  /** Only this object moves. A mount of the old branch, and the store's default branch, stay as they are. */
  switch(branch: string): Promise<void> {
    return this.guard.readLater(() =>
      this.#inTurn(async () => {
        if (this.checkedBranch(branch) !== this.branch) await this.#stopWriting();
        this.currentBranch = branch;
      }),
    );
  }

  mount(directory: string, options: MountOptions = {}): Promise<Mount> {
    return this.guard.readLater(() =>
      this.#inTurn(async () => {
        const { branch = this.branch, readOnly } = options;
        const { author, release } = this.settings;
        if (branch === this.branch) await this.#stopWriting();
        const wanted = { ...options, branch, readOnly: readOnly || this.settings.readOnly };
        const mount = await mountVolume(this.#repository.access, directory, wanted, author);
        if (release !== undefined) this.#mounts.push(mount);
        return mount;
      }),
    );
  }

  protected async finish(): Promise<void> {
    await this.#stopWriting();
    for (const mount of this.#mounts) await mount.unmount();
  }

  protected override async earlierCalls(): Promise<void> {
    await this.#queue;
  }

  protected reopen(): Repository {
    return Repository.open(this.#repository.access);
  }

  /** Changes take effect in the order of the calls, even when the caller does not wait for each. */
  #inTurn<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(task);
    this.#queue = Promise.allSettled([result]);
    return result;
  }

  /** A streamed write may be fed by this very read, so waiting for one could never end. */
  async #earlierChanges(): Promise<void> {
    if (this.#streamedWrites === 0) await this.#queue;
  }

  #edit(path: string, change: (editor: FileEditor) => Promise<void>): Promise<void> {
    const task = async (): Promise<void> => change((this.#writer ?? (await this.#startWriting())).editor);
    return this.guard.writeLater(() =>
      this.#inTurn(task).catch((error) => Promise.reject(withPath(path, error))),
    );
  }

  #execute<Name extends CommandName>(name: Name, argument: ArgumentOf<Name>): Promise<ResultOf<Name>> {
    const task = (): Promise<ResultOf<Name>> => this.#owner().execute(name, argument);
    return this.guard.writeLater(() => this.#inTurn(task));
  }

  #owner(): Pick<Workspace, 'execute' | 'flush'> {
    return this.#writer?.workspace ?? new BranchHandle(this.#repository, this.branch);
  }

  #workingRoot(): Promise<Hash> {
    return this.#owner().flush();
  }

  async #startWriting(): Promise<{ editor: FileEditor }> {
    const { branch } = this;
    const owner = await reachBranch(this.#repository, branch);
    if (!(owner instanceof Workspace)) {
      owner.client.close();
      const message = `branch ${branch} is mounted at ${owner.info.mountpoint}`;
      throw new VarveError('in-use', message, 'change its files through that mount');
    }
    this.#writer = { workspace: owner, editor: new FileEditor(owner) };
    return this.#writer;
  }

  async #stopWriting(): Promise<void> {
    const workspace = this.#writer?.workspace;
    this.#writer = undefined;
    await workspace?.close();
  }

  async #borrowWorking(): Promise<Borrowed> {
    await this.#earlierChanges();
    const workspace = this.#writer?.workspace;
    if (workspace === undefined) {
      await this.#workingRoot();
      return this.#borrow(() => this.#repository.workingRoot(this.branch));
    }
    const isWriting = (): boolean => this.#writer?.workspace === workspace;
    return {
      get view() {
        if (isWriting()) return workspace.view;
        throw new VarveError(
          'refused',
          'the volume switched or was mounted during a read',
          'read from `at(...)`',
        );
      },
      release() {},
    };
  }

  #borrow(find: () => Hash): Borrowed {
    const repository = this.#repository;
    return repository.atomically(() => {
      const root = find();
      const pin = repository.pin('root', root);
      return { view: new Overlay(repository.tree(root)), release: pin.release };
    });
  }
}

function checkedSide(side: 'ours' | 'theirs' | undefined): 'ours' | 'theirs' | undefined {
  if (side === undefined || side === 'ours' || side === 'theirs') return side;
  throw new VarveError('usage', `"${side}" is not a side`, 'give "ours" or "theirs"');
}

export const VOLUME: Kind<Volume> = {
  scheme: filesystemScheme,
  create: (access) => createStore(access),
  open: (access, settings) => new OpenVolume(Repository.open(access), settings),
};
