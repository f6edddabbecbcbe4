// Whether this user can mount here, and what stands in the way.
import { accessSync, constants, existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { toVarveError, VarveError } from '../base/errors.js';
import { shellWord } from '../base/shell-word.js';
import { ControlClient } from './control/client.js';
import { checkFuseDevice, FUSE_DEVICE } from './fuse-device.js';
import { type MountEntry, varveMounts } from './mount-table.js';

const CAP_SYS_ADMIN = 21n;

export interface Finding {
  check: string;
  ok: boolean;
  detail: string;
  /** What to do, when it is not ok. */
  fix: string | null;
}

/** A check says what it found, or throws an error whose hint is the fix. */
type Check = () => string | Promise<string>;

const problem = (message: string, fix: string): VarveError => new VarveError('refused', message, fix);

function checkHelper(searchPath: string): string {
  const path = searchPath
    .split(':')
    .map((directory) => join(directory, 'fusermount3'))
    .find(existsSync);
  if (process.getuid?.() === 0) return path ?? 'missing, but root mounts without it';
  if (path === undefined) throw problem('it is not installed', 'run `sudo apt-get install fuse3`');
  const { mode, uid } = statSync(path);
  if (uid === 0 && mode & 0o4000) return path;
  throw problem(
    `${path} is not setuid root`,
    `run \`sudo chown root ${shellWord(path)} && sudo chmod u+s ${shellWord(path)}\``,
  );
}

function checkPrivilege(): string {
  const status = readFileSync('/proc/self/status', 'utf8');
  const isRoot = process.getuid?.() === 0;
  const capabilities = new RegExp(`^${isRoot ? 'CapEff' : 'CapBnd'}:\\s+(\\w+)`, 'm').exec(status)?.[1];
  if (((BigInt(`0x${capabilities}`) >> CAP_SYS_ADMIN) & 1n) === 0n) {
    throw problem(
      'mounting needs the SYS_ADMIN capability',
      'start the container with `--cap-add SYS_ADMIN`',
    );
  }
  if (isRoot) return 'root may mount';
  if (!/^NoNewPrivs:\s+1/m.test(status)) return 'this user may mount through fusermount3';
  throw problem('this process may not run setuid programs', 'run it without no-new-privileges');
}

async function checkNativeModules(): Promise<string> {
  try {
    const { default: Sqlite } = await import('better-sqlite3');
    new Sqlite(':memory:').close();
    await Promise.all([import('../store/blob-codec.js'), import('../base/linux.js')]);
    return 'SQLite, zstd and koffi load';
  } catch (error) {
    const reason = toVarveError(error).message.replace(/^internal error: |\n.*/gs, '');
    throw problem(`one does not load: ${reason}`, 'install Varve again, and let npm run install scripts');
  }
}

async function checkMount({ mountpoint, source, device }: MountEntry): Promise<string> {
  try {
    accessSync(source, constants.R_OK | constants.W_OK);
  } catch (error) {
    if (existsSync(source)) return "another user's mount";
    const fix = `put the store back, or run \`varve unmount --force ${shellWord(mountpoint)}\``;
    throw new VarveError('io', `its store ${source} is gone`, fix, error);
  }
  const client = await ControlClient.forDevice(source, device);
  client?.close();
  if (client !== undefined) return 'its daemon answers';
  throw problem(
    'its daemon has stopped',
    `run \`varve mount ${shellWord(mountpoint)}\`, which recovers its writes`,
  );
}

/** `searchPath` is where programs are looked for, as in `PATH`. */
export async function diagnose(searchPath: string): Promise<Finding[]> {
  const device = (): string => {
    checkFuseDevice();
    return `${FUSE_DEVICE} opens`;
  };
  const checks: [string, Check][] = [
    ['FUSE device', device],
    ['fusermount3', () => checkHelper(searchPath)],
    ['permission to mount', checkPrivilege],
    ['native modules', checkNativeModules],
    ...varveMounts().map((entry): [string, Check] => [`mount ${entry.mountpoint}`, () => checkMount(entry)]),
  ];
  const findings: Finding[] = [];
  for (const [check, run] of checks) {
    try {
      findings.push({ check, ok: true, detail: await run(), fix: null });
    } catch (error) {
      const { message, hint } = toVarveError(error);
      findings.push({ check, ok: false, detail: message, fix: hint ?? null });
    }
  }
  return findings;
}
