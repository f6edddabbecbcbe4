// Fails when a source folder imports from one above it.
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { LAYERS, sourceFiles } from './layers.js';

const rank = (path) => LAYERS.indexOf(path.split('/')[0]);
const files = sourceFiles();

for (const file of files) {
  for (const [, specifier] of readFileSync(file, 'utf8').matchAll(/(?:from|import)[ (]'(\.[^']*)'/g)) {
    const target = join(dirname(file), specifier);
    if (rank(target) === -1 || rank(target) > rank(file)) {
      console.error(`${file} may not import ${target}`);
      process.exitCode = 1;
    }
  }
}
console.log(`Checked the import order of ${files.length} files.`);
