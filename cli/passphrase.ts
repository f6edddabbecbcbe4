// Where a passphrase comes from: a file, the environment, or the terminal.
import { readSync } from 'node:fs';
import { savedText } from '../base/bytes.js';
import { reasonOf, VarveError } from '../base/errors.js';
import { withFile } from '../base/files.js';
import { absolutePath, onHost, workingDirectory } from './environment.js';

const MAX_BYTES = 4096;

export interface PassphraseSource {
  readonly flag: string;
  readonly variable: string;
  /** The variable's value. */
  readonly value: string | undefined;
  /** The flag's value. */
  file: string | undefined;
}

/** Takes the variable out of the environment, so that no program that we start inherits it. */
function source(flag: string, variable: string): PassphraseSource {
  const value = process.env[variable] || undefined;
  delete process.env[variable];
  return { flag, variable, value, file: undefined };
}

export const PASSPHRASE = source('--passphrase-file', 'VARVE_PASSPHRASE');
export const NEW_PASSPHRASE = source('--new-passphrase-file', 'VARVE_NEW_PASSPHRASE');

/** It may be a pipe, which can be read only once. */
const filesRead = new Map<string, string>();

function readStart(fd: number): Buffer {
  const bytes = Buffer.alloc(MAX_BYTES + 1);
  let length = 0;
  for (let count = 1; count > 0 && length < bytes.length; length += count) {
    count = readSync(fd, bytes, length, bytes.length - length, null);
  }
  return bytes.subarray(0, length);
}

function readFile(typed: string, flag: string): string {
  const isInput = typed === '-' || typed === '/dev/stdin';
  const path = isInput ? 'standard input' : absolutePath(workingDirectory(), typed);
  const hint = `give ${flag} a file with the passphrase on one line`;
  let bytes: Buffer;
  try {
    bytes = isInput ? readStart(0) : withFile(onHost(path), 'r', readStart);
  } catch (error) {
    throw new VarveError('io', `cannot read the passphrase from ${path}: ${reasonOf(error)}`, hint, error);
  }
  if (bytes.length > MAX_BYTES) throw new VarveError('usage', `${path} is too long to be a passphrase`, hint);
  return checked(savedText(bytes), `the passphrase in ${path}`);
}

/** Drops what an editor adds. Anything else that could not be typed again is refused, and never guessed at. */
function checked(text: string, what: string): string {
  const passphrase = text.replace(/^\ufeff/, '').replace(/[\r\n]\s*$/, '');
  if (/[\ufffd\0]/.test(passphrase)) {
    throw new VarveError('usage', `${what} is not UTF-8 text`, 'save it, or type it, as UTF-8');
  }
  if (/[\r\n]/.test(passphrase)) {
    throw new VarveError('usage', `${what} has more than one line`, 'keep only the line with the passphrase');
  }
  if (passphrase === '') throw new VarveError('usage', `${what} is empty`, 'use a few random words');
  return passphrase;
}

/** The passphrase that needs no asking, if there is one. The file comes before the variable. */
export function givenPassphrase({ file, flag, value, variable }: PassphraseSource): string | undefined {
  if (file === undefined) return value && checked(value, variable);
  if (!filesRead.has(file)) filesRead.set(file, readFile(file, flag));
  return filesRead.get(file);
}

/** `of` names the store. */
export async function askPassphrase(from: PassphraseSource, question: string, of: string): Promise<string> {
  const answer = await (await import('./secret-prompt.js')).askSecret(question);
  if (answer !== undefined) return checked(answer, 'the passphrase');
  const message = `${of} needs a passphrase, and there is no terminal to ask on`;
  throw new VarveError('refused', message, `give ${from.flag} FILE, or set ${from.variable}`);
}

/** One that is typed is asked for twice. */
export async function newPassphrase(from: PassphraseSource, of: string): Promise<string> {
  const given = givenPassphrase(from);
  if (given !== undefined) return given;
  const first = await askPassphrase(from, `New passphrase for ${of}: `, of);
  if (first.normalize() === (await askPassphrase(from, 'Once more: ', of)).normalize()) return first;
  throw new VarveError('refused', 'the two passphrases differ', 'run the command again');
}
