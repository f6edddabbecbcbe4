import { hash, randomBytes } from 'node:crypto';
import { type FileHandle, mkdir, open, opendir, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, reasonOf, toVarveError, VarveError } from '../../base/errors.js';
import { Lock } from '../../base/lock.js';
import {
  type Backend,
  type ByteRange,
  checkObjectName,
  MAX_OBJECT_BYTES,
  type ObjectInfo,
  oversized,
  type Tagged,
  unreachable,
} from './backend.js';

const LOCK_FILE = 'swap.lock';
const LOCK_PATIENCE_MILLISECONDS = 60_000;
/** What a vacant directory may hold: our own leavings, the list of peers, and what `mkfs` makes. */
const IGNORED = /^(swap\.lock|peers|lost\+found|.*\.[0-9a-f]{16}\.tmp)$/;

async function unlessMissing<T>(attempt: Promise<T>): Promise<T | undefined> {
  try {
    return await attempt;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

async function using<T>(file: FileHandle, use: (file: FileHandle) => Promise<T>): Promise<T> {
  try {
    return await use(file);
  } finally {
    await file.close();
  }
}

const syncDirectory = async (path: string): Promise<void> => using(await open(path), (file) => file.sync());

async function makeDirectory(path: string): Promise<void> {
  const first = await mkdir(path, { recursive: true });
  if (first === undefined) return;
  for (let made = path; made.length >= first.length; made = dirname(made)) await syncDirectory(dirname(made));
}

/** Objects as files. The directory is made by the first write. */
export class DirectoryBackend implements Backend {
  readonly #root: string;

  constructor(root: string) {
    this.#root = root;
  }

  read(name: string, range?: ByteRange): Promise<Buffer | undefined> {
    return this.#explained('read', async () => {
      const file = await unlessMissing(open(this.#pathOf(name)));
      return file && using(file, () => this.#readFrom(file, name, range));
    });
  }

  write(name: string, bytes: Buffer): Promise<void> {
    return this.#explained('write to', async () => {
      const path = this.#pathOf(name);
      const draft = `${path}.${randomBytes(8).toString('hex')}.tmp`;
      await makeDirectory(dirname(path));
      try {
        await using(await open(draft, 'wx'), (file) => file.writeFile(bytes).then(() => file.sync()));
        await rename(draft, path);
      } finally {
        await rm(draft, { force: true });
      }
      await syncDirectory(dirname(path));
    });
  }

  remove(name: string): Promise<void> {
    return this.#explained('write to', () => rm(this.#pathOf(name), { force: true }));
  }

  async *list(folder: string): AsyncGenerator<ObjectInfo> {
    const entries = await this.#explained('read', () => unlessMissing(opendir(this.#pathOf(folder))));
    for await (const entry of entries ?? []) {
      const name = `${folder}/${entry.name}`;
      const stats = await unlessMissing(stat(join(this.#root, name)));
      if (stats?.isFile()) yield { name, size: stats.size, time: stats.mtimeMs };
    }
  }

  isVacant(): Promise<boolean> {
    return this.#explained('read', async () => {
      for await (const { name } of (await unlessMissing(opendir(this.#root))) ?? []) {
        if (!IGNORED.test(name)) return false;
      }
      return true;
    });
  }

  async readTagged(name: string): Promise<Tagged | undefined> {
    const bytes = await this.read(name);
    return bytes && { bytes, tag: hash('sha256', bytes) };
  }

  async swap(name: string, tag: string | undefined, bytes: Buffer): Promise<boolean> {
    const lock = await this.#explained('write to', () => this.#lock());
    try {
      if ((await this.readTagged(name))?.tag !== tag) return false;
      await this.write(name, bytes);
      return true;
    } finally {
      lock.release();
    }
  }

  async close(): Promise<void> {}

  #pathOf(name: string): string {
    return join(this.#root, checkObjectName(name));
  }

  async #readFrom(file: FileHandle, name: string, range: ByteRange | undefined): Promise<Buffer> {
    const { size } = await file.stat();
    const offset = range?.offset ?? 0;
    const length = Math.max(0, Math.min(range?.length ?? size, size - offset));
    if (length > MAX_OBJECT_BYTES) throw oversized(this.#root, name);
    const bytes = Buffer.allocUnsafe(length);
    let done = 0;
    while (done < length) {
      const { bytesRead } = await file.read(bytes, done, length - done, offset + done);
      if (bytesRead === 0) break;
      done += bytesRead;
    }
    return bytes.subarray(0, done);
  }

  async #lock(): Promise<Lock> {
    await makeDirectory(this.#root);
    const deadline = performance.now() + LOCK_PATIENCE_MILLISECONDS;
    for (; performance.now() < deadline; await sleep(5 + Math.random() * 20)) {
      const lock = Lock.tryAcquire(join(this.#root, LOCK_FILE));
      if (lock !== undefined) return lock;
    }
    throw unreachable(this.#root, 'another process has kept it locked for a minute');
  }

  async #explained<T>(verb: string, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (error instanceof VarveError) throw error;
      const { code, hint = 'check that path and its permissions' } = toVarveError(error);
      throw new VarveError(code, `cannot ${verb} ${this.#root}: ${reasonOf(error)}`, hint, error);
    }
  }
}
