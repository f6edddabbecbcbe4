// The write buffers that no process has open. One in use is whole in its owner's memory.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { damageIn } from '../../base/database-health.js';
import { Lock } from '../../base/lock.js';
import { REF } from '../../dag/ref-names.js';
import { surveyBuffer } from '../../extents/survey.js';
import type { Findings } from '../../store/check/findings.js';
import { bufferDirectory, hasBufferedChanges } from '../claimed-branch.js';
import type { Repository } from '../repository.js';

export interface IdleBuffer {
  branch: string;
  directory: string;
  flushed: number;
}

/** Holds each branch's lock until the next is asked for. */
export function* idleBuffers(repository: Repository): Generator<IdleBuffer> {
  for (const { name } of repository.refs.list(REF.work)) {
    const branch = name.slice(REF.work.length);
    const directory = bufferDirectory(repository.access, branch);
    if (!existsSync(directory) || !hasBufferedChanges(repository, branch)) continue;
    const lock = Lock.tryAcquire(join(directory, 'lock'));
    if (lock === undefined) continue;
    try {
      yield { branch, directory, flushed: Number(repository.refs.get(REF.flushed + branch) ?? 0) };
    } finally {
      lock.release();
    }
  }
}

export function checkBuffers(repository: Repository, findings: Findings): void {
  const failure = damageIn(() => {
    for (const { branch, directory, flushed } of idleBuffers(repository)) {
      const { damage } = surveyBuffer(directory, flushed);
      if (damage !== undefined)
        findings.report('buffer', `the write buffer of branch ${branch} is damaged: ${damage}`);
    }
  });
  if (failure !== undefined) findings.report('refs', failure);
}
