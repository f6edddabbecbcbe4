import { VarveError } from '../../base/errors.js';
import type { BlobSource } from '../../dag/repair/blob-source.js';
import type { StoreAccess } from '../../dag/version-store.js';
import type { VolumeCheck } from '../../volume/check/volume-check.js';
import { checkJson, checkLines, section } from '../check-report.js';
import { defineCommand } from '../command.js';
import { hostPath } from '../environment.js';
import { StepMeter } from '../progress.js';
import { storeAccess } from '../store-access.js';
import { printable } from '../text.js';

/** Where a repair may look for lost blobs, in order. */
async function blobSources(
  access: StoreAccess,
  otherStore: string | undefined,
  warnings: string[],
): Promise<BlobSource[]> {
  const { storeSource } = await import('../../dag/repair/blob-source.js');
  const { remoteSources } = await import('../../remote/blob-source.js');
  const remotes = remoteSources(access, ({ message }) => warnings.push(message));
  return otherStore === undefined ? remotes : [storeSource(await storeAccess(otherStore)), ...remotes];
}

function damageFound({ path }: StoreAccess, check: VolumeCheck, blocked: string[] | undefined): VarveError {
  const { findings } = check;
  if (blocked?.length) {
    const hint = 'unmount it everywhere, and run `varve check --repair` again';
    return new VarveError(
      'damaged',
      `cannot ${blocked.join(' or ')} while the store ${path} is in use`,
      hint,
    );
  }
  if (blocked === undefined)
    return new VarveError('damaged', `the store ${path} is damaged`, 'run `varve check --repair`');
  if (findings.lostCount === 0) {
    const hint = findings.has('settings')
      ? 'correct or delete the file that is named above'
      : 'export what you need to a new store';
    return new VarveError('damaged', `the store ${path} has problems that a repair cannot mend`, hint);
  }
  const hint = 'write the same content again, or add `--from` and a backup of the store; all else is usable';
  return new VarveError('damaged', `the store ${path} has lost data`, hint);
}

export default defineCommand({
  summary: 'Verify the store, name the files and versions that damage touches, and repair it',
  details:
    'Mounts may go on writing. The exit code is 4 if damage is found, or with --repair, if any remains. ' +
    'A repair deletes nothing that cannot be made again: it moves damaged files to "damaged" in the store. ' +
    "It fetches lost blobs from the store's remotes.",
  options: {
    'read-data': { type: 'boolean', describe: 'Also read every blob, and verify it with two hashes' },
    repair: { type: 'boolean', describe: 'Read every blob, mend what can be mended, and say what is lost' },
    remote: {
      type: 'string',
      conflicts: 'from',
      describe: 'Check this bare remote instead; --repair mends it from this store',
    },
    from: {
      type: 'string',
      describe: 'With --repair, take lost blobs from this other store',
    },
  },
  examples: [
    ['varve check', 'Verify every structure'],
    ['varve check --read-data', 'Verify every byte'],
    ['varve check --repair --from /backup/work.varve', 'Repair, with the help of a backup'],
    ['varve check --remote origin --read-data', 'Verify every byte of a remote'],
  ],

  async run({ flags }, context) {
    const { output, target, directory } = context;
    if (flags.remote !== undefined) {
      const options = { readData: flags['read-data'] === true, repair: flags.repair === true };
      return (await import('../remote-upkeep.js')).checkRemote(context, flags.remote, options);
    }
    if (flags.from !== undefined && !flags.repair) {
      throw new VarveError('usage', '--from is only of use with --repair', 'add --repair');
    }
    const access = await (await target()).access();
    const [meter, readData] = [new StepMeter(), flags['read-data'] === true];
    const [repairs, blocked, warnings]: [string[], string[], string[]] = [[], [], []];
    const inspect = async (): Promise<VolumeCheck> => {
      const { VolumeCheck } = await import('../../volume/check/volume-check.js');
      if (!flags.repair) return VolumeCheck.of(access, { depth: readData ? 'two hashes' : 'headers', meter });
      const { repairVolume } = await import('../../volume/check/repair.js');
      const [onMended, onBlocked] = [
        (text: string) => repairs.push(text),
        (text: string) => blocked.push(text),
      ];
      const sources = await blobSources(access, flags.from && hostPath(directory, flags.from), warnings);
      return repairVolume(access, { readData, meter, sources, onMended, onBlocked });
    };

    const { excludeCollection } = await import('../../store/exclude-collection.js');
    const hold = await excludeCollection(access.path, flags.repair ? 'exclusive' : 'shared');
    let opened: VolumeCheck | undefined;
    try {
      const check = await inspect().finally(async () => {
        meter.finish();
        // What was done is told even if a later step fails.
        await output.lines(section('Repaired', repairs.map(printable)));
      });
      opened = check;
      const ok = check.isClean && blocked.length === 0;
      await output.report({
        json: () => ({ ok, ...checkJson(check), ...(flags.repair ? { repairs, warnings } : {}) }),
        *text() {
          yield* section('Remotes that could not help', warnings.map(printable));
          yield* checkLines(check, ok, readData || flags.repair === true);
        },
      });
      if (!ok) throw damageFound(access, check, flags.repair ? blocked : undefined);
      return undefined;
    } finally {
      opened?.close();
      hold.release();
    }
  },
});
