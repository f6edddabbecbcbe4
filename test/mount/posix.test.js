import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { posixSuite } from '../posix/suite.js';
import { mounted } from '../support/varve.js';

const volume = mounted({ after }, '--allow-other');

posixSuite(() => volume.directory);

test('the daemon met no error', () => assert.equal(volume.log, ''));
