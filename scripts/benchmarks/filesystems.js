// Each filesystem under test keeps its data in one directory of the host, and shows it in another.
import { mkdirSync } from 'node:fs';
import { remove, run, varve } from './commands.js';

const fusermount = (path) => run('fusermount3', '-u', path);

const KINDS = {
  ext4: {
    mount: (data, path) => run('mount', '--bind', data, path),
    unmount: (path) => run('umount', path),
  },
  'fuse-overlayfs': {
    mount(data, path) {
      for (const part of ['lower', 'upper', 'work']) mkdirSync(`${data}/${part}`, { recursive: true });
      run('fuse-overlayfs', '-o', `lowerdir=${data}/lower,upperdir=${data}/upper,workdir=${data}/work`, path);
    },
    unmount: fusermount,
  },
  bindfs: { mount: (data, path) => run('bindfs', data, path), unmount: fusermount },
  btrfs: {
    mount(data, path) {
      run('truncate', '--size=8G', `${data}/disk`);
      run('mkfs.btrfs', '--quiet', `${data}/disk`);
      run('mount', '-o', 'loop', `${data}/disk`, path);
    },
    unmount: (path) => run('umount', path),
  },
  varve: {
    mount: (data, path, flags) => JSON.parse(varve('mount', path, '--store', data, '--json', ...flags)).pid,
    unmount: (path) => varve('unmount', path),
  },
};

export class Filesystem {
  #isMounted = false;

  constructor(kind, directory) {
    this.kind = kind;
    this.data = `${directory}/${kind}.data`;
    this.path = `${directory}/${kind}`;
    for (const each of [this.data, this.path]) mkdirSync(each, { recursive: true });
  }

  mount(...flags) {
    this.pid = KINDS[this.kind].mount(this.data, this.path, flags);
    this.#isMounted = true;
  }

  unmount() {
    if (this.#isMounted) KINDS[this.kind].unmount(this.path);
    this.#isMounted = false;
  }

  /** Empties the mount's own caches. The host's stay warm, for every filesystem alike. */
  remount() {
    this.unmount();
    this.mount();
  }

  varve(...args) {
    return varve('-C', this.path, ...args);
  }
}

/** Gives `use` a new filesystem that is not mounted yet, and removes it afterwards. */
export async function withFilesystem(kind, directory, use) {
  const filesystem = new Filesystem(kind, directory);
  try {
    return await use(filesystem);
  } finally {
    filesystem.unmount();
    remove(filesystem.data, filesystem.path);
  }
}
