import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { decodeName, encodeName } from '#varve/base/names.js';
import { quoteName } from '#varve/cli/text.js';

const name = fc
  .array(fc.oneof(fc.uint8Array({ maxLength: 3 }), fc.string({ unit: 'binary', maxLength: 3 })))
  .map((parts) => Buffer.concat(parts.map((part) => Buffer.from(part))).toString('latin1'));

test('any name survives JSON', () => {
  const survives = (bytes) =>
    encodeName(JSON.parse(Buffer.from(JSON.stringify(decodeName(bytes))))) === bytes;
  fc.assert(fc.property(name, survives), { numRuns: 2000 });
  assert.equal(JSON.stringify(decodeName('caf\xc3\xa9 caf\xe9')), '"café caf\\udce9"');
});

test('a name is quoted only when a terminal could mistake it', () => {
  assert.equal(quoteName('caf\xc3\xa9, $5'), 'café, $5');
  assert.equal(quoteName('a\nb\x1b[2J\xe9"\\\xc2\x9b'), String.raw`"a\nb\033[2J\351\"\\\302\233"`);
  fc.assert(fc.property(name, (bytes) => !/[\p{Cc}\p{Cs}]/u.test(quoteName(bytes))));
});
