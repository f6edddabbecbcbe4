// dist/lib mirrors the source, file for file. dist/bin is the program, bundled so that it starts quickly.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { fewChunks } from './few-chunks.js';
import { sourceFiles } from './layers.js';

const { version, dependencies, optionalDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const common = {
  platform: 'node',
  format: 'esm',
  target: 'node20.19',
  sourcemap: true,
  define: { VARVE_VERSION: JSON.stringify(version) },
};

/** Importing a CommonJS package makes Node scan it for exports first, which takes longer than loading it. */
const requireNatives = {
  name: 'require-natives',
  setup({ onResolve, onLoad }) {
    const namespace = 'required';
    onResolve({ filter: /^(better-sqlite3|koffi|zstd-napi\/binding\.js)$/ }, ({ path }) => ({
      path,
      namespace,
    }));
    onLoad({ filter: /./, namespace }, ({ path }) => ({
      contents: `export default bundleRequire(import.meta.url)('${path}');`,
    }));
  },
};

rmSync('dist', { recursive: true, force: true });
await build({ ...common, entryPoints: sourceFiles(), outbase: '.', outdir: 'dist/lib' });
const bundle = {
  ...common,
  // The output is flat, so each process and thread is a sibling of the code that starts it, as in dist/lib.
  entryPoints: [
    'cli/varve.ts',
    'cli/daemon.ts',
    'library/index.ts',
    'mount/collector.ts',
    'volume/worker.ts',
    'remote/fetch-thread.ts',
    'store/ahead/verifying-thread.ts',
    'store/bulk/encoding-thread.ts',
  ],
  entryNames: '[name]',
  outdir: 'dist/bin',
  bundle: true,
  splitting: true,
  // Every other package is bundled, so users need not install it.
  external: Object.keys({ ...dependencies, ...optionalDependencies }),
  // Bundled CommonJS packages call require() for Node's own modules.
  banner: {
    js: "import { createRequire as bundleRequire } from 'node:module'; const require = bundleRequire(import.meta.url);",
  },
};
const { metafile } = await build({ ...bundle, metafile: true, write: false });
await build({ ...bundle, plugins: [requireNatives, fewChunks(metafile.inputs)] });
writeFileSync('dist/built', Object.keys(metafile.inputs).join('\n'));
