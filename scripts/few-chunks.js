// esbuild makes a chunk for each set of commands that share some code, and Node takes a millisecond to load each.
// This plugin makes whoever imports part of a group import all of it, so that the group becomes one chunk.
import { readFileSync } from 'node:fs';
import { relative, resolve } from 'node:path';

const NAMESPACE = 'group';

/** `inputs` is from the metafile of a build without it. */
export function fewChunks(inputs) {
  const staticImports = (file) => inputs[file].imports.filter(({ kind }) => kind === 'import-statement');
  const importsOf = (file) =>
    staticImports(file)
      .map(({ path }) => path)
      .filter((path) => path.endsWith('.ts'));
  const neededBy = (root) => {
    const files = new Set(importsOf(root));
    for (const file of files) for (const imported of importsOf(file)) files.add(imported);
    return files;
  };
  const loadsPackage = (file) =>
    staticImports(file).some(
      ({ external, path }) => external && !path.startsWith('node:') && path !== '<runtime>',
    );
  const [always, forStore] = ['cli/varve.ts', 'volume/repository.ts'].map(neededBy);
  // A command that only talks to a daemon must not come to load SQLite.
  const forLightCommands = new Set(
    Object.keys(inputs)
      .filter((file) => file.startsWith('cli/commands/'))
      .map((file) => [...neededBy(file)])
      .filter((files) => !files.some(loadsPackage))
      .flat(),
  );
  const groupOf = (file) => {
    if (forStore.has(file)) return always.has(file) ? 'base' : forLightCommands.has(file) ? 'light' : 'store';
    // Nor must the library load the command line.
    if (always.has(file)) return file.startsWith('cli/') ? 'cli' : 'client';
    return undefined;
  };
  const importAll = (paths) => [...paths].map((path) => `import ${JSON.stringify(path)};`).join('');

  return {
    name: 'few-chunks',
    setup(build) {
      build.onResolve({ filter: /^group:/ }, ({ path }) => ({ path, namespace: NAMESPACE }));
      build.onLoad({ filter: /./, namespace: NAMESPACE }, ({ path }) => {
        const members = Object.keys(inputs).filter((file) => `group:${groupOf(file)}` === path);
        return { contents: importAll(members.map((file) => `./${file}`)), resolveDir: resolve() };
      });
      build.onLoad({ filter: /\.ts$/ }, ({ path }) => {
        const file = relative('.', path);
        const groups = new Set(importsOf(file).map(groupOf));
        for (const own of [groupOf(file), undefined]) groups.delete(own);
        // After a shebang, and on no line of its own, so that line numbers stay.
        const added = importAll([...groups].map((group) => `group:${group}`));
        return { contents: readFileSync(path, 'utf8').replace(/^(#!.*\n)?/, `$1${added}`), loader: 'ts' };
      });
    },
  };
}
