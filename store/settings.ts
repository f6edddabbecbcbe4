// A store's settings: a text file of `name = value` lines that people may also edit by hand.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { savedText } from '../base/bytes.js';
import { codeOf, VarveError } from '../base/errors.js';
import { replaceFile } from '../base/files.js';
import { parseDuration, parseSize, parseSwitch } from '../base/quantities.js';
import { didYouMean } from '../base/spelling.js';

interface Setting<Value> {
  /** As it would be typed. */
  standard: string;
  about: string;
  parse(text: string): Value;
}

const durationOrOff = (text: string): number =>
  /^(off|never|no|false)$/i.test(text) ? 0 : parseDuration(text);
const setting = <Value>(standard: string, parse: (text: string) => Value, about: string): Setting<Value> => ({
  standard,
  parse,
  about,
});

export const SETTINGS = {
  'checkpoint.interval': setting('1m', durationOrOff, 'How often a changed tree gets a checkpoint, or off'),
  'checkpoint.keep-all': setting('1h', parseDuration, 'How long every checkpoint is kept'),
  'checkpoint.keep-hourly': setting('1d', parseDuration, 'How long one checkpoint of each hour is kept'),
  'checkpoint.keep-daily': setting('30d', parseDuration, 'How long one checkpoint of each day is kept'),
  'undo.keep': setting('7d', parseDuration, 'How long a command can be undone'),
  'gc.auto': setting('on', parseSwitch, 'Whether a mounted store frees space by itself'),
  'cache.size': setting('2GiB', parseSize, 'How much fetched data a lazy clone keeps'),
  'remote.timeout': setting('10s', parseDuration, 'How long a lazy clone waits for a silent remote'),
};

export type SettingName = keyof typeof SETTINGS;
export type SettingValue<Name extends SettingName> = ReturnType<(typeof SETTINGS)[Name]['parse']>;

export function settingName(typed: string): SettingName {
  const name = typed.toLowerCase();
  if (Object.hasOwn(SETTINGS, name)) return name as SettingName;
  // Other tools take `get NAME` or `NAME=VALUE`, so the hint shows the form here.
  const hint =
    didYouMean(typed, Object.keys(SETTINGS)) ??
    '`varve config` lists them, `varve config NAME` shows one, and `varve config NAME VALUE` sets it';
  throw new VarveError('usage', `there is no setting "${typed}"`, hint);
}

const pathIn = (store: string): string => join(store, 'config');

/** Windows editors add a byte-order mark, may save as UTF-16, and end lines with CRLF. */
function readLines(store: string): string[] {
  let bytes: Buffer;
  try {
    bytes = readFileSync(pathIn(store));
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return [];
    throw error;
  }
  const text = savedText(bytes).trimEnd();
  return text === '' ? [] : text.split(/\r\n?|\n/);
}

function splitLine(line: string): [name: string, value: string] | undefined {
  const [, name, value] = /^\s*([^\s=#]+)\s*=([^#]*)/.exec(line) ?? [];
  if (name === undefined || value === undefined) return undefined;
  return [name.toLowerCase(), value.trim().replace(/^["'“‘](.*)["'”’]$/, '$1')];
}

/**
 * The settings that the file gives, as typed. Any line that cannot be understood is an error, since a default
 * in place of a mistyped retention would drop history.
 */
export function readSettings(store: string): Map<SettingName, string> {
  const found = new Map<SettingName, string>();
  for (const [index, line] of readLines(store).entries()) {
    if (/^\s*(#|$)/.test(line)) continue;
    try {
      const [typed, value] = splitLine(line) ?? [];
      if (typed === undefined || value === undefined) {
        throw new VarveError('usage', 'this is not a setting', 'write it as `name = value`');
      }
      SETTINGS[settingName(typed)].parse(value);
      found.set(settingName(typed), value);
    } catch (error) {
      if (!(error instanceof VarveError)) throw error;
      const hint = `correct that line; the settings are ${Object.keys(SETTINGS).join(', ')}`;
      throw new VarveError('refused', `${pathIn(store)}, line ${index + 1}: ${error.message}`, hint);
    }
  }
  return found;
}

/** Read from the file each time, so that a running daemon follows changes. */
export function readSetting<Name extends SettingName>(store: string, name: Name): SettingValue<Name> {
  return SETTINGS[name].parse(readSettings(store).get(name) ?? SETTINGS[name].standard) as SettingValue<Name>;
}

/** With no value, the setting goes back to its default. Other lines, and comments, stay. */
export function writeSetting(store: string, name: SettingName, value: string | undefined): void {
  if (value !== undefined) SETTINGS[name].parse(value);
  const lines = readLines(store).filter((line) => splitLine(line)?.[0] !== name);
  if (value !== undefined) lines.push(`${name} = ${value.trim().replace(/\s+/g, ' ')}`);
  replaceFile(pathIn(store), lines.map((line) => `${line}\n`).join(''));
}
