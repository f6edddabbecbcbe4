import { readSettings, SETTINGS, type SettingName, settingName, writeSetting } from '../../store/settings.js';
import { defineCommand } from '../command.js';
import { misuse } from '../failure.js';

export default defineCommand({
  summary: "List, show or change a store's settings",
  details: 'They are kept in the file "config" in the store. A running mount follows changes.',
  operands: '[NAME [VALUE...]]',
  options: { unset: { type: 'boolean', describe: 'Put the setting back to its default' } },
  examples: [
    ['varve config', 'List the settings'],
    ['varve config checkpoint.interval 5m', 'Take a checkpoint every five minutes'],
  ],

  async run({ flags, operands: [typed, ...words] }, { output, target }) {
    if (flags.unset && (typed === undefined || words.length > 0)) {
      throw misuse('config', '--unset takes a name and no value');
    }
    const { store } = await target();
    const only = typed === undefined ? undefined : settingName(typed);
    if (only !== undefined && (flags.unset || words.length > 0)) {
      writeSetting(store, only, flags.unset ? undefined : words.join(' '));
    }
    const given = readSettings(store);
    const row = (name: SettingName): { name: SettingName; value: string; default: string } => {
      const { standard } = SETTINGS[name];
      return { name, value: given.get(name) ?? standard, default: standard };
    };
    if (only !== undefined) return output.report({ json: () => row(only), text: () => [row(only).value] });
    const rows = (Object.keys(SETTINGS) as SettingName[]).map(row);
    return output.report({
      json: () => rows,
      text: () =>
        rows.map(
          ({ name, value }) =>
            `${name} = ${value}`.padEnd(34) + output.paint('dim', ` # ${SETTINGS[name].about}`),
        ),
    });
  },
});
