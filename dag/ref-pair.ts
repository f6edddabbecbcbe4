import { basename } from 'node:path';
import { damageIn, isBlank, isDamage, needsRepair } from '../base/database-health.js';
import { codeOf } from '../base/errors.js';
import { syncPath } from '../base/files.js';
import { type RefEdit, RefFile } from './ref-file.js';

/** How long a verified file is trusted alone, so that a run of reads does not verify it for each. */
const TRUST_MILLISECONDS = 1000;

export const copyPathOf = (path: string): string => path.replace(/(\.db)?$/, '-copy.db');

const agree = (a: unknown, b: unknown): boolean => a === b || JSON.stringify(a) === JSON.stringify(b);

/**
 * The refs, twice. SQLite has no checksums, so an answer counts only if both files give it, or if one is verified
 * in full. Only the main file is synced at each commit: to need the copy's last commits would take damage and a
 * power cut together.
 */
export class RefPair {
  readonly #path: string;
  #main: RefFile | undefined;
  #copy: RefFile | undefined;
  #trusted: { file: RefFile; until: number } | undefined;
  /** Set once the files have disagreed. The next write sets that right. */
  #isSuspect = false;
  #lastFailure: unknown;

  /** Makes the files only when neither is there. */
  constructor(path: string) {
    this.#path = path;
    const isNew = isBlank(path) && isBlank(copyPathOf(path));
    try {
      this.#attempt(false, () => {
        if (isNew || !isBlank(path)) this.#main = new RefFile(path, 'FULL');
      });
      this.#attempt(true, () => {
        if (isNew || !isBlank(copyPathOf(path))) this.#copy = new RefFile(copyPathOf(path), 'NORMAL');
      });
      if (this.#files.length === 0) throw this.#bothDamaged();
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Whether one file could not be opened. All still works, with nothing to fall back on. */
  get isDegraded(): boolean {
    return this.#files.length < 2;
  }

  read<T>(query: (file: RefFile) => T): T {
    const [main, copy] = [this.#main, this.#copy];
    // A second try passes over a writer that was between its two commits.
    for (let tries = 0; main && copy && tries < 2; tries++) {
      const answers: T[] = [];
      damageIn(() => answers.push(query(main), query(copy)));
      if (answers.length === 2 && agree(answers[0], answers[1])) return answers[0] as T;
    }
    this.#isSuspect = true;
    return query(this.#best());
  }

  /** `prepare` runs with both files locked. The edit is durable on return. */
  write(prepare: () => RefEdit): void {
    this.#trusted = undefined;
    try {
      // The copy is locked first and committed last, so its commits come in the same order.
      const locked = this.#files.reverse().filter((file) => this.#attemptOn(file, () => file.begin()));
      const targets = this.#inStep(locked.reverse());
      const edit = prepare();
      const written = targets.filter((file) =>
        this.#attemptOn(file, () => {
          file.apply(edit);
          file.commit();
        }),
      );
      const [first] = written;
      if (first === undefined) throw isDamage(this.#lastFailure) ? this.#bothDamaged() : this.#lastFailure;
      if (first !== this.#main) syncPath(`${first.path}-wal`);
    } finally {
      this.#trusted = undefined;
      for (const file of this.#files) file.rollBack();
    }
  }

  close(): void {
    for (const file of this.#files) file.close();
  }

  get #files(): RefFile[] {
    return [this.#main, this.#copy].filter((file) => file !== undefined);
  }

  /** The locked files that hold the newest state, once any that does not has been made to. */
  #inStep(locked: RefFile[]): RefFile[] {
    if (locked.length === 2) this.read((file) => file.state());
    if (locked.length === 2 && !this.#isSuspect) return locked;
    this.#isSuspect = false;
    const source = this.#best();
    const catchUp = (file: RefFile): void => {
      file.overwriteWith(source);
      file.verify();
    };
    return locked.filter((file) => file === source || this.#attemptOn(file, () => catchUp(file)));
  }

  /** The newest file that verifies. */
  #best(): RefFile {
    if (
      this.#trusted !== undefined &&
      performance.now() < this.#trusted.until &&
      this.#isStill(this.#trusted.file)
    ) {
      return this.#trusted.file;
    }
    let [best, newest] = [undefined as RefFile | undefined, -1];
    // The copy first, so that a writer at work cannot make it look ahead.
    for (const file of this.#files.reverse()) {
      damageIn(() => {
        const { sequence } = file.verify();
        if (sequence >= newest) [best, newest] = [file, sequence];
      });
    }
    if (best === undefined) throw this.#bothDamaged();
    this.#trusted = { file: best, until: performance.now() + TRUST_MILLISECONDS };
    return best;
  }

  /** Whether no other file has moved past this one since it was verified. */
  #isStill(trusted: RefFile): boolean {
    const sequenceOf = (file: RefFile): number => {
      let sequence = -1;
      damageIn(() => ({ sequence } = file.state()));
      return sequence;
    };
    return this.#files.every((file) => sequenceOf(file) <= sequenceOf(trusted));
  }

  #attemptOn(file: RefFile, work: () => void): boolean {
    const isDone = this.#attempt(file === this.#copy, work);
    if (!isDone) file.rollBack();
    return isDone;
  }

  /** A copy that a full disk leaves behind catches up at a later write, and must not fail this one. */
  #attempt(isCopy: boolean, work: () => void): boolean {
    try {
      work();
      return true;
    } catch (error) {
      const code = codeOf(error) ?? '';
      const isTolerated = isDamage(error) || (isCopy && /^SQLITE_(FULL|IOERR|CANTOPEN)/.test(code));
      if (!isTolerated || code === 'unknown-format') throw error;
      this.#lastFailure = error;
      return false;
    }
  }

  #bothDamaged(): Error {
    return needsRepair(`${basename(this.#path)} and its copy are both damaged`, this.#lastFailure);
  }
}

/** What is wrong with each of the two files. A copy that is only behind is what a crash leaves. */
export function refFileProblems(path: string): Map<string, string> {
  const problems = new Map<string, string>();
  const sequences = [copyPathOf(path), path].map((each) => {
    let sequence: number | undefined;
    const verify = (): void => {
      const file = new RefFile(each, 'FULL');
      try {
        ({ sequence } = file.verify());
      } finally {
        file.close();
      }
    };
    const problem = isBlank(each) ? 'it is missing or empty' : damageIn(verify);
    if (problem !== undefined) problems.set(each, problem);
    return sequence;
  });
  const [copy = 0, main = copy] = sequences;
  if (main < copy) problems.set(path, 'it has lost its last changes');
  return problems;
}
