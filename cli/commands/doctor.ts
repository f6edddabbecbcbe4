import { diagnose } from '../../mount/diagnose.js';
import { defineCommand } from '../command.js';
import { EXIT } from '../failure.js';
import { printable } from '../text.js';

export default defineCommand({
  summary: 'Check that this machine can mount, and look for dead mounts',
  details: 'It prints the fix for each problem, and exits with 1 if there is any.',
  examples: [['varve doctor', 'Find out why a mount fails']],

  async run(_, { output }) {
    const findings = await diagnose(process.env.PATH ?? '/usr/bin:/bin');
    await output.report({
      json: () => findings,
      *text() {
        for (const { check, ok, detail, fix } of findings) {
          yield `${ok ? output.paint('green', 'ok     ') : output.paint('red', 'problem')}  ${printable(`${check}: ${detail}`)}`;
          if (fix !== null) yield `         fix: ${printable(fix)}`;
        }
      },
    });
    return findings.every(({ ok }) => ok) ? undefined : EXIT.failed;
  },
});
