import { VarveError } from '../../base/errors.js';
import { unknownName } from '../../dag/named-refs.js';
import { checkRefName, REF } from '../../dag/ref-names.js';
import type { VersionStore } from '../../dag/version-store.js';
import type { Hash } from '../../store/hash.js';
import { defineCommand } from '../command.js';
import { withProgress } from '../progress.js';
import { checkElsewhere, movedText, remoteOf, updateLine, updatesJson, withConnector } from '../remotes.js';
import { counted, printable } from '../text.js';

function headNamed(repository: VersionStore, name: string): [string, Hash] {
  for (const ref of [REF.head + name, REF.tag + name]) {
    const id = repository.refs.get(ref);
    if (id !== undefined) return [ref, id as Hash];
  }
  if (!repository.hasBranch(name)) throw unknownName(repository.refs, 'branch', name);
  throw new VarveError('not-found', `branch ${name} has no snapshots to push`, 'run `varve snapshot` first');
}

export default defineCommand({
  summary: 'Send snapshots to a remote',
  details:
    'By default it sends the current branch to "origin", with the new tags of its versions. An empty place becomes ' +
    'a remote. Only what the remote lacks is sent, and an interrupted push goes on when it is run again.',
  operands: '[REMOTE [NAME...]]',
  options: {
    all: { type: 'boolean', conflicts: 'delete', describe: 'Push every branch' },
    tags: { type: 'boolean', describe: 'Push every tag; with --delete, the names are tags' },
    force: {
      alias: 'f',
      type: 'boolean',
      describe: "Replace the remote's branch though it has other versions",
    },
    recreate: { type: 'boolean', describe: 'Make anew a remote that has vanished' },
    delete: { alias: 'd', type: 'boolean', describe: 'Delete these branches from the remote' },
  },
  examples: [
    ['varve push', 'Push the current branch to origin'],
    ['varve push nas main idea', 'Push two branches to another remote'],
    ['varve push origin --delete idea', 'Delete a branch there'],
  ],

  async run({ flags, operands: [typed, ...names] }, { output, directory, target: findTarget }) {
    if (flags.delete && names.length === 0) {
      throw new VarveError(
        'usage',
        '--delete needs a remote and a name',
        'write it as `varve push origin --delete NAME`',
      );
    }
    const target = await findTarget();
    const { name, url } = await remoteOf('push', target, directory, typed);
    checkElsewhere(target.store, url);
    const repository = await target.versions();
    const heads = new Map<string, Hash | undefined>();
    if (flags.delete) {
      for (const each of names) {
        checkRefName(flags.tags ? 'tag' : 'branch', each);
        const isTag = flags.tags || repository.refs.get(REF.tag + each) !== undefined;
        heads.set((isTag ? REF.tag : REF.head) + each, undefined);
      }
    } else {
      const kinds = [...(flags.all ? [REF.head] : []), ...(flags.tags ? [REF.tag] : [])];
      for (const kind of kinds)
        for (const ref of repository.refs.list(kind)) heads.set(ref.name, ref.value as Hash);
      const wanted = names.length === 0 && (!flags.all || heads.size === 0) ? [await target.branch()] : names;
      for (const each of wanted) heads.set(...headNamed(repository, each));
    }
    const { pushHeads } = await import('../../remote/push.js');
    const options = { name, heads, followsTags: !flags.delete, force: flags.force, recreate: flags.recreate };
    const result = await withConnector(repository.access, async (connector) => {
      const remote = await connector.remote(url);
      return withProgress('Pushing', 'blob', (meter) => {
        // Listing what to send comes first, and is synchronous.
        meter?.draw();
        meter?.startClock();
        return pushHeads(repository, remote, { ...options, meter });
      });
    });
    const { updates, versions, blobs, bytes } = result;
    const remote = name ?? url;
    const pushed = `Pushed ${counted(versions, 'version')} to ${remote} (${movedText(result)})`;
    return output.report({
      json: () => ({ remote, updates: updatesJson(updates), versions, blobs, bytes }),
      text: () => [
        printable(updates.length === 0 ? `${remote} is up to date` : pushed),
        ...updates.map(updateLine),
      ],
    });
  },
});
