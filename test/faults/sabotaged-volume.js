import fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import { succeed, TestVolume } from '../support/varve.js';

const SABOTEUR = fileURLToPath(new URL('./saboteur.cjs', import.meta.url));

/** A volume whose daemon follows a plan of faults. See `saboteur.cjs`. */
export class SabotagedVolume extends TestVolume {
  #plan = `${this.directory}.plan`;

  mount(...flags) {
    const env = { NODE_OPTIONS: `--require ${JSON.stringify(SABOTEUR)}`, SABOTAGE: this.#plan };
    const args = ['mount', this.directory, '--store', this.store, '--json', ...flags];
    this.flags = flags;
    this.pid = JSON.parse(succeed(args, { env })).pid;
    return this;
  }

  /** `{}` ends the faults. */
  follow(plan) {
    fs.writeFileSync(`${this.#plan}.steps`, '');
    fs.writeFileSync(`${this.#plan}.new`, JSON.stringify(plan));
    fs.renameSync(`${this.#plan}.new`, this.#plan);
    return this;
  }

  /** Those counted under the present plan. */
  get steps() {
    return fs.readFileSync(`${this.#plan}.steps`, 'utf8').split('\n').slice(0, -1);
  }
}
