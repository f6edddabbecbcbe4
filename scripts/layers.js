import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';

/** The source folders, lowest first. A folder imports only from those before it. */
export const LAYERS = [
  'base',
  'store',
  'scheme',
  'dag',
  'extents',
  'remote',
  'volume',
  'mount',
  'library',
  'cli',
];

export function sourceFiles() {
  return LAYERS.filter((layer) => existsSync(layer)).flatMap((layer) =>
    readdirSync(layer, { recursive: true })
      .filter((name) => name.endsWith('.ts') && !name.endsWith('.d.ts'))
      .map((name) => join(layer, name)),
  );
}
