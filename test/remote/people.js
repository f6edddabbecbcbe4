// Users with homes and stores of their own. Stores are filled through the library, which is quicker than a command.
import assert from 'node:assert/strict';
import { hash } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { REF } from '#varve/dag/ref-names.js';
import { DirectoryBackend } from '#varve/remote/backend/directory.js';
import { addRemote, DEFAULT_COST, readRemotes } from '#varve/remote/config.js';
import { ObjectRemote } from '#varve/remote/objects/object-remote.js';
import { pushHeads } from '#varve/remote/push.js';
import { blankInode, isDirectory, ROOT_ID } from '#varve/scheme/filesystem/inode.js';
import { Repository } from '#varve/volume/repository.js';
import { withRepository } from '../support/repository.js';
import { NO_LOOKUPS } from '../support/s3.js';
import { seededBytes } from '../support/seeded-bytes.js';
import { scratch, startVarve } from '../support/varve.js';

function putFile(editor, path, content) {
  const names = path.split('/');
  let parent = ROOT_ID;
  for (const [depth, name] of names.entries()) {
    const isLast = depth === names.length - 1;
    if (isLast && content === undefined) return editor.setEntry(parent, name, undefined);
    let id = isLast ? undefined : editor.lookup(parent, name)?.id;
    if (id === undefined) {
      id = editor.newId();
      const bytes = Buffer.from(isLast ? content : '');
      const { length: size } = bytes;
      editor.put({ ...blankInode(id, isLast ? 0o100644 : 0o40755, 1n), size, allocated: size });
      if (size > 0) editor.patch(id, [{ start: 0, end: size, source: bytes, at: 0 }]);
      editor.setEntry(parent, name, id);
    }
    parent = id;
  }
}

/** Records a root as the branch's next version. */
export function record(repository, root, branch = 'main') {
  const { refs, history } = repository;
  const parents = [repository.head(branch) ?? repository.head('main')].filter(Boolean);
  const about = { time: Date.now(), author: 'tester', message: 'a confidential message', automatic: false };
  const { id } = history.write({ scheme: 'filesystem', root, parents, ...about });
  repository.commit([refs.change(REF.head + branch, id), refs.change(REF.work + branch, root)]);
  return id;
}

/** Snapshots these files, by path, on a branch that is not mounted. Undefined deletes one. Makes the store. */
export function snapshot(access, files, branch = 'main') {
  const path = access.path ?? access;
  if (!fs.existsSync(path)) Repository.create(access.path ? access : { path });
  return withRepository(access, (repository) => {
    const base = repository.workingRoot(repository.hasBranch(branch) ? branch : 'main');
    const root = repository.scheme.apply(repository.store, base, (editor) => {
      for (const [name, content] of Object.entries(files)) putFile(editor, name, content);
    });
    return record(repository, root, branch);
  });
}

/** The SHA-256 of each file of a branch's working state, by path. */
export function contents(access, branch = 'main') {
  return withRepository(access, (repository) => {
    const tree = repository.tree(repository.workingRoot(branch));
    const found = {};
    const visit = (inode, path) => {
      if (!isDirectory(inode)) found[path] = hash('sha256', Buffer.concat([...tree.read(inode)]));
      else for (const [name, { id }] of tree.entries(inode)) visit(tree.linkedInode(id), join(path, name));
    };
    visit(tree.linkedInode(ROOT_ID), '');
    return found;
  });
}

export const ref = (access, name) => withRepository(access, ({ refs }) => refs.get(name));

export const manyFiles = (count, size, folder = 'many') =>
  Object.fromEntries(
    Array.from({ length: count }, (_, index) => [
      `${folder}/${index}`,
      seededBytes(`${folder}${index}`, size),
    ]),
  );

export function filesUnder(directory) {
  const entries = fs.readdirSync(directory, { recursive: true, withFileTypes: true });
  return entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
}

export const bytesUnder = (directory) =>
  filesUnder(directory).reduce((sum, file) => sum + fs.statSync(file).size, 0);

export function flipByte(file, at = fs.statSync(file).size >> 1) {
  const bytes = fs.readFileSync(file);
  bytes[at] ^= 1;
  fs.writeFileSync(file, bytes);
}

export class Person {
  constructor(directory, name, env = {}) {
    this.home = join(directory, name);
    this.store = join(this.home, 'work.varve');
    this.work = join(this.home, 'work');
    this.env = { HOME: this.home, ...NO_LOOKUPS, ...env };
    fs.mkdirSync(this.work, { recursive: true });
  }

  start(...args) {
    const place = fs.existsSync(this.store) && !args.includes('-C') ? ['-C', this.store] : [];
    return startVarve([...place, ...args], { env: this.env });
  }

  /** Runs a command on the person's store, if there is one yet. */
  try(...args) {
    return this.start(...args).done;
  }

  async run(...args) {
    const { status, stdout, stderr } = await this.try(...args);
    assert.deepEqual(
      { status, stderr },
      { status: 0, stderr: '' },
      `varve ${args.join(' ')}: ${stdout}${stderr}`,
    );
    return stdout;
  }

  async json(...args) {
    return JSON.parse(await this.run(...args, '--json'));
  }

  clone(url, ...flags) {
    return this.json('clone', url, this.store, ...flags);
  }

  mount(...flags) {
    return this.run('mount', this.work, ...flags);
  }

  path(name) {
    return join(this.work, name);
  }

  snapshot(files, branch) {
    return snapshot(this.store, files, branch);
  }

  /** Pushes a branch to a directory, in this process. `beforeSwap` runs whenever the manifest is about to change. */
  async pushHere(url, branch, beforeSwap = () => {}) {
    const repository = Repository.open({
      path: this.store,
      remotes: { keyFile: join(this.home, '.config/varve/key') },
    });
    const backend = new DirectoryBackend(url);
    const swap = backend.swap.bind(backend);
    backend.swap = async (...args) => {
      await beforeSwap();
      return swap(...args);
    };
    const remote = new ObjectRemote(url, backend, () => []);
    try {
      const heads = new Map([[REF.head + branch, repository.head(branch)]]);
      const name = readRemotes(this.store).find((entry) => entry.url === url)?.name;
      await pushHeads(repository, remote, { name, heads });
    } finally {
      remote.close();
      repository.close();
    }
  }

  /** Makes the store, and pushes it to a new remote "origin". */
  async publish(url, files) {
    this.snapshot(files);
    addRemote(this.store, { name: 'origin', url, cost: DEFAULT_COST });
    return this.json('push');
  }
}

/** A scratch directory with a place for a remote, and people in it. */
export function cast(t, env) {
  const directory = scratch(t);
  const [ann, bob, cy] = ['ann', 'bob', 'cy'].map((name) => new Person(directory, name, env));
  return { directory, remote: join(directory, 'remote'), ann, bob, cy };
}
