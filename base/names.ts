// Names are bytes, and JSON and the library take text.
import { isUtf8 } from 'node:buffer';
import { type ByteString, fromText, toBuffer } from './bytes.js';

const ESCAPE_BASE = 0xdc00;
const SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

/** UTF-8, but a byte that is not part of it becomes U+DC80 to U+DCFF, as in Python. Nothing is lost. */
export function decodeName(bytes: ByteString): string {
  return bytes.replace(SEQUENCE, (sequence) => {
    const buffer = toBuffer(sequence);
    return isUtf8(buffer)
      ? buffer.toString()
      : String.fromCharCode(...[...buffer].map((byte) => ESCAPE_BASE + byte));
  });
}

export function encodeName(text: string): ByteString {
  return text.replace(/[^\0-\x7f]/gu, (character) => {
    const byte = character.charCodeAt(0) - ESCAPE_BASE;
    return byte >= 0x80 && byte <= 0xff ? String.fromCharCode(byte) : fromText(character);
  });
}
