import { VarveError } from '../../base/errors.js';
import { defineCommand } from '../command.js';

export default defineCommand({
  summary: 'Verify the store, and name the files and versions that damage touches',
  details: 'It changes nothing, and mounts may go on writing. The exit code is 4 if it finds damage.',
  options: {
    'read-data': { type: 'boolean', describe: 'Also read every blob, and verify it with two hashes' },
  },
  examples: [
    ['varve check', 'Verify every structure'],
    ['varve check --read-data', 'Verify every byte'],
  ],

  async run({ flags }, { output, target }) {
    const { VolumeCheck } = await import('../../volume/check/volume-check.js');
    const { checkJson, checkLines, StepMeter } = await import('../check-report.js');
    const { excludeCollection } = await import('../../store/exclude-collection.js');
    const access = await (await target()).access();
    const hold = await excludeCollection(access.path);
    const [meter, readData] = [new StepMeter(), flags['read-data'] === true];
    let check: ReturnType<typeof VolumeCheck.of> | undefined;
    try {
      const done = VolumeCheck.of(access, { readData, meter });
      check = done;
      meter.finish();
      await output.report({ json: () => checkJson(done), text: () => checkLines(done, readData) });
      if (done.isClean) return undefined;
      throw new VarveError('damaged', `the store ${access.path} is damaged`);
    } finally {
      meter.finish();
      check?.close();
      hold.release();
    }
  },
});
