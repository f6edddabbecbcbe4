// What the npm package holds beside the code: the library's types, the man page, and the bundled packages' licences.
import { execFileSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { manPage } from './manual.js';

const read = (path) => readFileSync(path, 'utf8');

/** Only the declarations that the public ones lead to. */
function writeTypes() {
  const all = 'dist/all-types';
  const emit = [
    '--noEmit',
    'false',
    '--declaration',
    '--emitDeclarationOnly',
    '--rootDir',
    '.',
    '--outDir',
    all,
  ];
  execFileSync('node_modules/.bin/tsc', emit, { stdio: 'inherit' });
  const wanted = new Set(['library/index.d.ts']);
  for (const path of wanted) {
    cpSync(join(all, path), join('dist/types', path));
    for (const [, name] of read(join(all, path)).matchAll(/from '(\.[^']*)\.js'/g))
      wanted.add(join(dirname(path), `${name}.d.ts`));
  }
  rmSync(all, { recursive: true });
}

function licenceOf(folder) {
  const { name, version, license } = JSON.parse(read(join(folder, 'package.json')));
  const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
  return `${name} ${version} (${license})\n\n${file ? read(join(folder, file)) : ''}`;
}

writeTypes();
writeFileSync('dist/varve.1', await manPage(JSON.parse(read('package.json')).version));
const bundled = new Set(read('dist/built').match(/^.*node_modules\/(@[^/]+\/)?[^/]+/gm));
writeFileSync(
  'dist/THIRD-PARTY.txt',
  [...bundled]
    .sort()
    .map(licenceOf)
    .join(`\n${'-'.repeat(80)}\n`),
);
