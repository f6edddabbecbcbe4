// `mount -t fuse.varve` runs this program as `varve STORE DIR -o OPTIONS`.
import { VarveError } from '../base/errors.js';
import { readStoreDescription } from '../store/store-directory.js';

const SWITCHES: Record<string, string> = {
  ro: '--read-only',
  allow_other: '--allow-other',
  noexec: '--no-exec',
};
const VALUED = ['branch', 'at', 'driver', 'passphrase-file'];
/** What mount(8) acts on itself, or what holds anyway. It adds `dev` and `suid` unasked, and they stay off. */
const WITHOUT_EFFECT =
  /^(rw|defaults|(no)?(dev|suid|auto|user|(dir)?atime)|relatime|exec|async|users|user=.*|owner|group|nofail|_netdev|default_permissions|comment=.*|x-.*)$/i;

function flagsFor(option: string): string[] {
  const [, name = '', value] = /^([^=]*)(?:=(.*))?$/s.exec(option) ?? [];
  if (value === undefined && Object.hasOwn(SWITCHES, name)) return [SWITCHES[name] as string];
  if (value !== undefined && VALUED.includes(name)) return [`--${name}`, value];
  if (WITHOUT_EFFECT.test(option)) return [];
  const known = [...Object.keys(SWITCHES), ...VALUED.map((each) => `${each}=`)].join(', ');
  throw new VarveError('usage', `unknown mount option "${option}"`, `Varve's options are ${known}`);
}

/** The `mount` command that such a call stands for, or undefined for any other arguments. */
export function mountCommandFor(args: string[]): string[] | undefined {
  const [store, directory, flag, options] = args;
  // mount(8) makes the directory absolute, and no command has an option `-o`.
  if (args.length !== 4 || flag !== '-o' || !directory?.startsWith('/') || !store || !options)
    return undefined;
  // At boot, a missing store means a missing disk, and must not become a new, empty one.
  readStoreDescription(store);
  return ['mount', directory, '--store', store, '--quiet', ...options.split(',').flatMap(flagsFor)];
}
