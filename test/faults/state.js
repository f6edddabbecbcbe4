// What a tree should hold. A state maps paths to nodes, and neither ever changes, so keeping one for each
// operation is cheap. A file is its last edit over the file before, and its bytes are made only to compare them.
import fs from 'node:fs';
import { join } from 'node:path';
import { seededBytes } from '../support/seeded-bytes.js';

export const directoryNode = (mode) => ({ isDirectory: true, mode, size: 0 });
export const fileNode = (mode, bytes) => ({ isDirectory: false, mode, size: bytes.length, bytes });

/** `write` is `{ offset, length, seed }`. */
export function edited(file, { mode = file.mode, size = file.size, write }) {
  return { isDirectory: false, mode, size, before: file, write };
}

function contentOf(file) {
  const chain = [];
  for (let step = file; step !== undefined; step = step.before) chain.push(step);
  const content = Buffer.alloc(chain.reduce((largest, { size }) => Math.max(largest, size), 0));
  for (const { bytes, write, size, before } of chain.reverse()) {
    bytes?.copy(content);
    if (write !== undefined) seededBytes(write.seed, write.length).copy(content, write.offset);
    if (size < before?.size) content.fill(0, size, before.size);
  }
  return content.subarray(0, file.size);
}

export function readState(directory) {
  const state = new Map();
  for (const path of fs.readdirSync(directory, { recursive: true }).sort()) {
    const stats = fs.lstatSync(join(directory, path));
    const mode = stats.mode & 0o777;
    state.set(
      path,
      stats.isDirectory() ? directoryNode(mode) : fileNode(mode, fs.readFileSync(join(directory, path))),
    );
  }
  return state;
}

/** `found` comes from `readState`. */
export function isSameState(expected, found) {
  const pairs = [...expected].map(([path, node]) => [node, found.get(path)]);
  const looksSame = ([a, b]) => a.isDirectory === b?.isDirectory && a.mode === b.mode && a.size === b.size;
  return (
    expected.size === found.size &&
    pairs.every(looksSame) &&
    pairs.every(([a, b]) => a.isDirectory || contentOf(a).equals(b.bytes))
  );
}
