// The inputs, each made on first use and kept in the benchmark's directory.
import { existsSync, mkdirSync, renameSync } from 'node:fs';
import { CHECKOUT, remove, run, shell } from './commands.js';

const LINUX = '/usr/src/linux-source-6.1.tar.xz';

export class Inputs {
  #directory;

  constructor(directory) {
    this.#directory = directory;
    mkdirSync(directory, { recursive: true });
  }

  get whole() {
    return this.#made('whole', (path) =>
      shell('mkdir "$1"; tar -xf "$2" -C "$1" --strip-components=1', path, LINUX),
    );
  }

  get smallTar() {
    return this.#made('small.tar', (path) =>
      run('tar', '-cf', path, '-C', this.whole, 'include', 'Documentation', 'fs'),
    );
  }

  get small() {
    return this.#made('small', (path) => shell('mkdir "$1"; tar -xf "$2" -C "$1"', path, this.smallTar));
  }

  get randomGiB() {
    return this.#made('random', (path) => shell('head -c 1G /dev/urandom > "$1"', path));
  }

  /** This project's own packages, installed once, which also warms npm's cache. */
  get npmProject() {
    const install = 'mkdir "$1"; cd "$1"; cp "$2"/package{,-lock}.json .; npm ci --ignore-scripts --no-audit';
    return this.#made('npm', (path) => shell(install, path, CHECKOUT));
  }

  #made(name, make) {
    const path = `${this.#directory}/${name}`;
    if (!existsSync(path)) {
      remove(`${path}.draft`);
      make(`${path}.draft`);
      renameSync(`${path}.draft`, path);
    }
    return path;
  }
}
