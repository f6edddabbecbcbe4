import { damageIn, databaseProblem, isBlank } from '../../base/database-health.js';
import { damaged } from '../../base/errors.js';
import { BlobCodec } from '../blob-codec.js';
import { shortHash } from '../hash.js';
import { readRecord } from '../pack-format.js';
import type { StorePlace } from '../repair/rebuild-index.js';
import { Spares, sparesPath } from '../spares.js';
import type { Findings } from './findings.js';

function readAll({ path, key }: StorePlace, readData: boolean): void {
  const [spares, codec] = [new Spares(path), new BlobCodec(key)];
  try {
    for (const hash of spares.hashes()) {
      if (!readData) return;
      const record = spares.find(hash);
      const blob = record && readRecord(record);
      if (blob?.hash !== hash) throw damaged(`the spare of blob ${shortHash(hash)} is unreadable`);
      codec.decode(blob);
    }
  } finally {
    spares.close();
  }
}

/** A spare that is absent is no damage: a power cut or a full disk may have kept it from being written. */
export function checkSpares(place: StorePlace, findings: Findings, readData: boolean): void {
  if (isBlank(sparesPath(place.path))) return;
  const problem = databaseProblem(sparesPath(place.path)) ?? damageIn(() => readAll(place, readData));
  if (problem !== undefined) findings.report('spares', `spare.db is damaged: ${problem}`);
}
