// The keys that a store or a bare remote trusts: a text file of `KEY NAME` lines.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, VarveError } from '../../base/errors.js';
import { replaceFile } from '../../base/files.js';
import { Identity, isPublicKey } from './identity.js';

export interface Peer {
  name: string;
  key: string;
}

const pathIn = (directory: string): string => join(directory, 'peers');

/** A line that cannot be understood is an error, since to skip the only one would let everyone in. */
export function readPeers(directory: string): Peer[] {
  let text: string;
  try {
    text = readFileSync(pathIn(directory), 'utf8');
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return [];
    throw error;
  }
  return text.split('\n').flatMap((line, index) => {
    const [key = '', ...words] = line.trim().split(/\s+/);
    if (key === '' || key.startsWith('#')) return [];
    if (isPublicKey(key)) return [{ key, name: words.join(' ') || key }];
    const message = `${pathIn(directory)}, line ${index + 1}: this is not a public key`;
    throw new VarveError('refused', message, 'write each line as `KEY NAME`');
  });
}

function writePeers(directory: string, peers: Peer[]): void {
  replaceFile(pathIn(directory), peers.map(({ key, name }) => `${key} ${name}\n`).join(''));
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

export function addPeer(directory: string, peer: Peer): void {
  checkPeer(peer);
  const peers = readPeers(directory);
  const rival = peers.find(({ name, key }) => name === peer.name || key === peer.key);
  if (rival === undefined) writePeers(directory, [...peers, peer]);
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
  const peers = readPeers(directory);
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
    peers.filter((other) => other !== peer),
  );
  return peer;
}

/** The keys to accept, the user's own included. Undefined when no peers are listed, and any will do. */
export function trustedKeys(peers: Peer[], keyFile: string | undefined): Set<string> | undefined {
  if (peers.length === 0) return undefined;
  const own = Identity.loadIfMade(keyFile);
  return new Set([...peers.map(({ key }) => key), ...(own ? [own.publicKey] : [])]);
}
