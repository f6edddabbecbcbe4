// The keys that a store or a bare remote trusts: a text file of `KEY NAME` lines, and one `owner KEY`.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { savedText } from '../../base/bytes.js';
import { codeOf, VarveError } from '../../base/errors.js';
import { replaceFile } from '../../base/files.js';
import { Identity, isPublicKey } from './identity.js';

export interface Peer {
  name: string;
  key: string;
}

const pathIn = (directory: string): string => join(directory, 'peers');

/** A line that cannot be understood is an error, since to skip the only one would let everyone in. */
function readList(directory: string): { owner: string | undefined; peers: Peer[] } {
  let text: string;
  try {
    text = savedText(readFileSync(pathIn(directory)));
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return { owner: undefined, peers: [] };
    throw error;
  }
  let owner: string | undefined;
  const peers = text.split('\n').flatMap((line, index) => {
    const [key = '', ...words] = line.trim().split(/\s+/);
    if (key === 'owner') owner = words[0];
    if (key === '' || key === 'owner' || key.startsWith('#')) return [];
    if (isPublicKey(key)) return [{ key, name: words.join(' ') || key }];
    const message = `${pathIn(directory)}, line ${index + 1}: this is not a public key`;
    throw new VarveError('refused', message, 'write each line as `KEY NAME`');
  });
  return { owner, peers };
}

export const readPeers = (directory: string): Peer[] => readList(directory).peers;

function writePeers(directory: string, owner: string | undefined, peers: Peer[]): void {
  const lines = peers.map(({ key, name }) => `${key} ${name}\n`);
  replaceFile(pathIn(directory), (owner && peers.length > 0 ? `owner ${owner}\n` : '') + lines.join(''));
}

export function checkPeer({ name, key }: Peer): void {
  if (!isPublicKey(key)) {
    const hint = 'ask its owner for what `varve key show` prints';
    throw new VarveError('usage', `${JSON.stringify(key)} is not a public key`, hint);
  }
  if (!/^[^\s\p{Cc}]{1,100}$/u.test(name)) {
    throw new VarveError('usage', `${JSON.stringify(name)} cannot name a peer`, 'use one word');
  }
}

/** Whoever adds the first peer is noted as the owner, and so is not shut out. */
export function addPeer(directory: string, peer: Peer, keyFile: string | undefined): void {
  checkPeer(peer);
  const { owner = keyFile && Identity.load(keyFile).publicKey, peers } = readList(directory);
  const rival = peers.find(({ name, key }) => name === peer.name || key === peer.key);
  if (rival === undefined) writePeers(directory, owner, [...peers, peer]);
  else if (rival.name !== peer.name || rival.key !== peer.key) {
    const what = rival.key === peer.key ? 'has that key already' : 'is listed with another key';
    throw new VarveError(
      'exists',
      `the peer ${rival.name} ${what}`,
      `run \`varve peer remove ${rival.name}\` first`,
    );
  }
}

export function removePeer(directory: string, nameOrKey: string): Peer {
  const { owner, peers } = readList(directory);
  const peer = peers.find(({ name, key }) => name === nameOrKey || key === nameOrKey);
  if (peer === undefined) {
    throw new VarveError(
      'not-found',
      `there is no peer "${nameOrKey}"`,
      'run `varve peer list` to list them',
    );
  }
  writePeers(
    directory,
    owner,
    peers.filter((other) => other !== peer),
  );
  return peer;
}

/** The keys to accept, with the one in `keyFile`. Undefined when no peers are listed, and any will do. */
export function trustedKeys(directory: string, keyFile?: string): Set<string> | undefined {
  const { owner, peers } = readList(directory);
  if (peers.length === 0) return undefined;
  const keys = [...peers.map(({ key }) => key), owner, Identity.loadIfMade(keyFile)?.publicKey];
  return new Set(keys.filter((key) => key !== undefined));
}
