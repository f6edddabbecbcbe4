import { reasonOf } from '../../base/errors.js';
import { ControlClient } from '../../mount/control/client.js';
import type { MountInfo } from '../../mount/control/protocol.js';
import { type MountEntry, varveMounts } from '../../mount/mount-table.js';
import { defineCommand } from '../command.js';
import { printable } from '../text.js';

/** What the daemon says of itself, or why it says nothing. */
async function ask({ source, device }: MountEntry): Promise<MountInfo | string> {
  try {
    const client = await ControlClient.forDevice(source, device);
    return (await client?.call('info').finally(() => client.close())) ?? 'its daemon has stopped';
  } catch (error) {
    return reasonOf(error);
  }
}

export default defineCommand({
  summary: 'List the mounts',
  examples: [['varve mounts', 'Show each mount with its store and branch']],

  async run(_, { output }) {
    const rows = await Promise.all(
      varveMounts().map(async (entry) => {
        const answer = await ask(entry);
        const info = typeof answer === 'string' ? undefined : answer;
        const readOnly = info === undefined ? null : info.fixed !== undefined;
        const known = { branch: info?.branch ?? null, pid: info?.pid ?? null, readOnly };
        return { mountpoint: entry.mountpoint, store: entry.source, ...known, problem: info ? null : answer };
      }),
    );
    return output.report({
      json: () => rows,
      text: () =>
        rows.map(({ mountpoint, store, branch, readOnly, problem }) =>
          printable(`${mountpoint}  ${store}  ${branch ?? `(${problem})`}${readOnly ? ' (read-only)' : ''}`),
        ),
    });
  },
});
