import { VarveError } from '../../base/errors.js';
import { Turns } from '../../base/turns.js';
import { Overlay } from '../../extents/overlay.js';
import { BranchHandle } from '../../mount/branch-handle.js';
import { changesBetween } from '../../scheme/filesystem/changes-between.js';
import { filesystemScheme } from '../../scheme/filesystem/filesystem-scheme.js';
import type { TreeConflict } from '../../scheme/filesystem/merge/conflict.js';
import type { Tree } from '../../scheme/filesystem/tree.js';
import type { Hash } from '../../store/hash.js';
import type { ArgumentOf, CommandName, ResultOf } from '../../volume/commands/registry.js';
import { createStore } from '../../volume/create-store.js';
import { openConflicts, readPendingMerge } from '../../volume/merging/pending-merge.js';
import { Repository } from '../../volume/repository.js';
import type { Workspace } from '../../volume/workspace.js';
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
import {
  checkedOptions,
  flag,
  listOf,
  optional,
  mode as permissions,
  refuseOptions,
  side,
  text,
} from './arguments.js';
import { BranchWriter } from './branch-writer.js';
import { type FileEditor, isStream } from './file-editor.js';
import { type Borrowed, FileReader } from './file-reader.js';
import { mountVolume } from './mount-volume.js';
import { OpenStore } from './open-store.js';
import type { Kind, Settings } from './opening.js';
import { pathText } from './path-text.js';
import { namesOf, withPaths } from './volume-path.js';

const shownConflict = ({ path, reason, copy }: TreeConflict): FileConflict => ({
  path: pathText(path),
  reason,
  ...(copy === undefined ? {} : { copy: pathText(copy) }),
});

/** An empty list is refused, since to the commands it means everything. */
const treePaths = listOf((what, path) => namesOf(path, what).join('/'));

class OpenVolume extends OpenStore implements Volume {
  readonly #repository: Repository;
  readonly #files = new FileReader(this.guard, (use) =>
    this.query(async () => use(await this.#borrowWorking())),
  );
  readonly #mounts: Mount[] = [];
  /** Changes take effect in the order of the calls, even when the caller does not wait for each. */
  readonly #turns = new Turns();
  #writer: BranchWriter;
  #streamedWrites = 0;

  constructor(repository: Repository, settings: Settings) {
    super(repository, settings);
    this.#repository = repository;
    this.#writer = BranchWriter.join(repository.access, this.branch, this);
  }

  stat: Files['stat'] = (path) => this.#files.stat(path);
  list: Files['list'] = this.#files.list.bind(this.#files);
  readFile: Files['readFile'] = this.#files.readFile.bind(this.#files);
  read: Files['read'] = (path, range) => this.#files.read(path, range);

  writeFile: Volume['writeFile'] = async (path, content, options) => {
    const { mode = 0o644, append = false } = checkedOptions(options, { mode: permissions, append: flag });
    const streams = isStream(content) ? 1 : 0;
    this.#streamedWrites += streams;
    try {
      await this.#edit([path], (editor) => editor.write(path, content, mode, append));
    } finally {
      this.#streamedWrites -= streams;
    }
  };
  mkdir: Volume['mkdir'] = (path) => this.#edit([path], (editor) => editor.mkdir(path));
  symlink: Volume['symlink'] = (target, path) => this.#edit([path], (editor) => editor.symlink(target, path));
  chmod: Volume['chmod'] = (path, mode) => this.#edit([path], (editor) => editor.chmod(path, mode));
  rename: Volume['rename'] = (from, to) => this.#edit([from, to], (editor) => editor.rename(from, to));
  remove: Volume['remove'] = async (path, options) => {
    const { recursive = false } = checkedOptions(options, { recursive: flag });
    await this.#edit([path], (editor) => editor.remove(path, recursive));
  };

  at(revision: string): Files {
    this.guard.read(() => text('a revision', revision));
    const id = this.query(() => this.idOf(revision));
    // Each read reports a failure.
    void Promise.allSettled([id]);
    return new FileReader(this.guard, (use) =>
      id.then((found) => use(this.#borrow(() => this.#repository.rootOf(found)))),
    );
  }

  async flush(): Promise<void> {
    await this.guard.readLater(() => this.#turns.take(() => this.#workingRoot()));
  }

  async snapshot(message = '', options?: never): Promise<Recorded> {
    refuseOptions('snapshot', options);
    return this.#execute('snapshot', { message: text('a message', message), author: this.settings.author });
  }

  async restore(revision: string, paths?: readonly string[]): Promise<void> {
    await this.#execute('restore', {
      revision: text('a revision', revision),
      paths: optional(treePaths, 'the paths', paths) ?? [],
    });
  }

  async *diff(from?: string, to?: string, options?: never): AsyncIterableIterator<FileChange> {
    refuseOptions('diff', options);
    const borrowed: Borrowed[] = [];
    const tree = (root: () => Hash): Tree => {
      const each = this.#borrow(root);
      borrowed.push(each);
      return each.view.tree;
    };
    try {
      const changes = await this.query(async () => {
        const root = to === undefined ? await this.#workingRoot() : this.#repository.rootOf(this.idOf(to));
        const after = tree(() => root);
        const start = from === undefined ? this.revisions().head : this.idOf(from);
        return changesBetween(start && tree(() => this.#repository.rootOf(start)), after);
      });
      for (const { kind, path, from: old } of this.guard.stream(() => changes)) {
        yield { kind, path: pathText(path), ...(old === undefined ? {} : { from: pathText(old) }) };
      }
    } finally {
      for (const each of borrowed) each.release();
    }
  }

  async merge(revision: string, options?: VolumeMergeOptions): Promise<MergeResult<FileConflict>> {
    const { prefer, ...rest } = checkedOptions(options, { message: text, prefer: side, dryRun: flag });
    const request = {
      ...rest,
      revision: text('a revision', revision),
      favour: prefer,
      author: this.settings.author,
    };
    const { outcome, id, conflicts } = await this.#execute('merge', request, [...this.fetches]);
    return { outcome, id: id ?? undefined, conflicts: conflicts.map(shownConflict) };
  }

  conflicts(): Promise<FileConflict[]> {
    return this.query(() =>
      openConflicts(readPendingMerge(this.#repository, this.branch)).map(shownConflict),
    );
  }

  async resolve(paths: readonly string[], chosen?: 'ours' | 'theirs'): Promise<void> {
    await this.#execute('resolve', {
      paths: treePaths('the paths', paths),
      side: optional(side, 'a side', chosen),
    });
  }

  async abortMerge(): Promise<void> {
    await this.#execute('abortMerge', { author: this.settings.author });
  }

  async createBranch(name: string, revision = 'HEAD'): Promise<void> {
    await this.#execute('createBranch', {
      name: text("a branch's name", name),
      revision: text('a revision', revision),
    });
  }

  async deleteBranch(name: string): Promise<void> {
    text("a branch's name", name);
    await this.#change(() => {
      if (name === this.branch || !BranchWriter.isJoined(this.#repository.access, name))
        return this.#withOwner((owner) => owner.execute('deleteBranch', { name }));
      throw new VarveError('in-use', `branch ${name} is open in another volume`, 'close that, or switch it');
    });
  }

  async createTag(name: string, revision = 'HEAD'): Promise<void> {
    const request = {
      name: text("a tag's name", name),
      revision: text('a revision', revision),
      force: false,
    };
    await this.#execute('setTag', request);
  }

  async deleteTag(name: string): Promise<void> {
    await this.#execute('deleteTag', { name: text("a tag's name", name) });
  }

  /** Only this object moves. A mount of the old branch, and the store's default branch, stay as they are. */
  switch(branch: string): Promise<void> {
    return this.guard.moveLater(() =>
      this.#turns.take(async () => {
        if (this.checkedBranch(branch) === this.branch) return;
        const old = this.#writer;
        await old.letGo(this);
        this.#writer = BranchWriter.join(this.#repository.access, branch, this);
        this.currentBranch = branch;
        await old.leave(this);
      }),
    );
  }

  async mount(directory: string, options?: MountOptions): Promise<Mount> {
    const given = checkedOptions(options, { branch: text, at: text, readOnly: flag, allowOther: flag });
    return this.guard.moveLater(() =>
      this.#turns.take(async () => {
        const { branch = this.branch, readOnly } = given;
        const { author, release } = this.settings;
        const writer = BranchWriter.join(this.#repository.access, branch, this);
        await (writer === this.#writer ? writer.letGo(this) : writer.leave(this));
        const wanted = { ...given, branch, readOnly: readOnly || this.settings.readOnly };
        const mount = await mountVolume(this.#repository.access, directory, wanted, author);
        if (release !== undefined) this.#mounts.push(mount);
        return mount;
      }),
    );
  }

  protected override async finish(): Promise<void> {
    try {
      await this.#writer.leave(this);
    } finally {
      for (const mount of this.#mounts) await mount.unmount();
    }
  }

  protected override inOrder<T>(work: () => T | Promise<T>): Promise<T> {
    return this.guard.readLater(() => this.#turns.take(work));
  }

  /** A streamed write may be fed by this very read. */
  protected override query<T>(work: () => T | Promise<T>): Promise<T> {
    return this.#streamedWrites > 0 ? this.guard.readLater(work) : this.inOrder(work);
  }

  protected reopen(): Repository {
    return Repository.open(this.#repository.access);
  }

  #change<T>(task: () => Promise<T>): Promise<T> {
    return this.guard.writeLater(() => this.#turns.take(task));
  }

  #edit(paths: string[], change: (editor: FileEditor) => Promise<void>): Promise<void> {
    return this.#change(async () => {
      for (const path of paths) namesOf(path);
      const lease = await this.#writer.take(this);
      await change(lease.editor)
        .catch((error) => Promise.reject(withPaths(paths, error)))
        .finally(lease.release);
    });
  }

  #execute<Name extends CommandName>(
    name: Name,
    argument: ArgumentOf<Name>,
    after: Promise<unknown>[] = [],
  ): Promise<ResultOf<Name>> {
    return this.#change(async () => {
      await Promise.allSettled(after);
      return this.#withOwner((owner) => owner.execute(name, argument));
    });
  }

  async #withOwner<T>(work: (owner: Pick<Workspace, 'execute' | 'flush'>) => Promise<T>): Promise<T> {
    const lease = await this.#writer.takeIfOpen(this);
    if (lease === undefined) return work(new BranchHandle(this.#repository, this.branch));
    return work(lease.workspace).finally(lease.release);
  }

  #workingRoot(): Promise<Hash> {
    return this.#withOwner((owner) => owner.flush());
  }

  async #borrowWorking(): Promise<Borrowed> {
    const lease = await this.#writer.takeIfOpen(this);
    if (lease === undefined) {
      await this.#workingRoot();
      return this.#borrow(() => this.#repository.workingRoot(this.branch));
    }
    return {
      get view() {
        if (lease.isHeld) return lease.workspace.view;
        throw new VarveError(
          'refused',
          'the volume switched or was mounted during a read',
          'read from `at(...)`',
        );
      },
      release: lease.release,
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

export const VOLUME: Kind<Volume> = {
  scheme: filesystemScheme,
  create: (access) => createStore(access),
  open: (access, settings) => new OpenVolume(Repository.open(access), settings),
};
