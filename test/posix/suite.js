import { chmodSync, mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { acls } from './acls.js';
import { content } from './content.js';
import { descriptors } from './descriptors.js';
import { links } from './links.js';
import { listings } from './listings.js';
import { names } from './names.js';
import { permissions } from './permissions.js';
import { privileges } from './privileges.js';
import { runCommand, runProgram } from './program.js';
import { realWork } from './real-work.js';
import { renames } from './renames.js';
import { space } from './space.js';
import { times } from './times.js';
import { xattrs } from './xattrs.js';

const GROUPS = {
  names,
  links,
  renames,
  content,
  space,
  descriptors,
  listings,
  times,
  permissions,
  privileges,
  xattrs,
  acls,
  work: realWork,
};

const CASES = new Map(
  Object.entries(GROUPS).flatMap(([group, cases]) =>
    Object.entries(cases).map(([name, program]) => [`${group}: ${name}`, program]),
  ),
);

export const posixCaseNames = [...CASES.keys()];

/**
 * Registers one test per behaviour, each run in a fresh subdirectory of `await getDirectory()`. Needs root,
 * and a directory that other users can reach (mkdtemp's mode 700 keeps them out).
 *
 * `except` maps the name of a case that a driver is known to fail to the reason; it is not registered.
 * `isRootOnly` is for a mount that lets no other user in. A case then changes only its filesystem ids, and those
 * that are an ordinary user's throughout are left to that user's own mount, in ordinary-user.test.js.
 */
export function posixSuite(getDirectory, { except = {}, isRootOnly = false } = {}) {
  for (const [name, reason] of Object.entries(except)) {
    if (!CASES.has(name)) throw new Error(`there is no POSIX case named "${name}"`);
    if (typeof reason !== 'string' || reason === '')
      throw new Error(`the exception "${name}" needs a reason`);
  }
  for (const [name, program] of CASES) {
    if (Object.hasOwn(except, name) || (isRootOnly && program.command.includes('setpriv'))) continue;
    test(name, async () => {
      const directory = mkdtempSync(join(await getDirectory(), 'case-'));
      chmodSync(directory, 0o755);
      await runProgram({ command: [...(isRootOnly ? ['ROOT_ONLY=1'] : []), ...program.command] }, directory);
      await runCommand(['rm', '-rf', '--', directory]);
    });
  }
}
