import { present, VarveError } from '../base/errors.js';
import type { StoreAccess } from '../dag/version-store.js';
import { isCommandName } from '../volume/commands/registry.js';
import { Repository } from '../volume/repository.js';
import { Workspace } from '../volume/workspace.js';
import { AutoCollector } from './auto-collector.js';
import { whenFree } from './branch-handle.js';
import { type ControlMethods, type MountInfo, readOnlyError } from './control/protocol.js';
import { type ControlServer, serveControl } from './control/server.js';
import { checkUncovered, detach } from './detach.js';
import { type DriverName, loadDriver, type Session } from './driver.js';
import { Filesystem } from './filesystem.js';
import { varveMounts } from './mount-table.js';
import { forgetShownBranch, recordShownBranch } from './shown-branch.js';
import { type FixedTree, fixedSource, type Source, writableSource } from './source.js';
import { checkAllowedInTrial } from './trial.js';

/** Plain data, so that it can be sent to another process. */
export interface DaemonOptions {
  access: StoreAccess;
  /** Absolute, with no symlinks. */
  mountpoint: string;
  /** A branch to mount writable, or a tree to mount read-only. */
  shows: string | FixedTree;
  driver: DriverName;
  allowOther: boolean;
  noExec: boolean;
  /** For the snapshots that no command asks for. */
  author: string;
  /** Set for the fork of a `varve try`, which takes no checkpoints and ends with the process that made it. */
  isTrial?: boolean;
}

/** Serves one mount in this process, with its control socket, until it is unmounted or stopped. */
export class Daemon {
  /** Settles once the store is complete and closed. */
  readonly stopped: Promise<void>;
  /** `stopped`, but for the control socket, which stays to report it. */
  readonly #finished: Promise<void>;
  readonly #options: DaemonOptions;
  readonly #source: Source;
  readonly #session: Session;
  readonly #device: string;
  readonly #commands = new Set<Promise<unknown>>();
  readonly #log: (error: unknown) => void;
  readonly #collector: AutoCollector | undefined;
  #control: ControlServer | undefined;
  #recordedBranch: string | undefined;
  #requestStop: () => void = () => {};
  #isStopping = false;

  private constructor(
    options: DaemonOptions,
    source: Source,
    session: Session,
    log: (error: unknown) => void,
  ) {
    this.#options = options;
    this.#log = log;
    this.#source = source;
    this.#session = session;
    this.#device = present(varveMounts().findLast((entry) => entry.mountpoint === options.mountpoint)).device;
    if (source.workspace !== undefined) {
      this.#collector = new AutoCollector(options.access, log);
      source.workspace.onFlush = () => this.#collector?.noteChange();
    }
    const requested = new Promise<void>((resolve) => {
      this.#requestStop = resolve;
    });
    this.#finished = Promise.race([session.ended, requested]).finally(() => this.#shutDown());
    this.stopped = this.#finished.finally(() => this.#control?.close());
  }

  /** `log` hears of failures that no caller is waiting for. */
  static async start(options: DaemonOptions, log: (error: unknown) => void): Promise<Daemon> {
    const { access, mountpoint, shows, allowOther, noExec } = options;
    const driver = await loadDriver(options.driver);
    const repository = Repository.open(access);
    let source: Source | undefined;
    let session: Session;
    try {
      const checkpointAuthor = options.isTrial ? undefined : options.author;
      const open = (branch: string): Promise<Workspace> =>
        whenFree(() =>
          Workspace.open(repository, { branch, background: true, onError: log, checkpointAuthor }),
        );
      source = typeof shows === 'string' ? writableSource(await open(shows)) : fixedSource(repository, shows);
      const mounting = {
        mountpoint,
        store: access.path,
        readOnly: source.workspace === undefined,
        allowOther,
        noExec,
      };
      session = await driver(new Filesystem(source, options.author, log), mounting);
    } catch (error) {
      await source?.workspace?.close().catch(log);
      repository.close();
      throw error;
    }
    if (source.workspace !== undefined) source.workspace.presenter = session;
    const daemon = new Daemon(options, source, session, log);
    try {
      daemon.#control = await serveControl(access.path, daemon.#device, daemon.#methods());
    } catch (error) {
      await daemon.stop().catch(log);
      throw error;
    }
    daemon.#recordBranch();
    return daemon;
  }

  get info(): MountInfo {
    const { mountpoint, access, shows } = this.#options;
    const fixed = typeof shows === 'string' ? undefined : shows;
    const branch = present(this.#source.workspace?.branch ?? fixed?.branch);
    return { mountpoint, store: access.path, branch, pid: process.pid, fixed };
  }

  /** Unmounts, even from under programs that use the mount, and saves all that they wrote. */
  stop(): Promise<void> {
    this.#requestStop();
    return this.stopped;
  }

  #methods(): ControlMethods {
    return {
      ping: async () => {},
      save: () => this.#command(async () => (await this.#source.workspace?.save())?.message),
      info: async () => {
        if (!(await this.#session.isMounted())) this.#isStopping = true;
        return this.#command(async () => this.info);
      },
      flush: () =>
        this.#command(async () => {
          const root = (await this.#source.workspace?.flush()) ?? this.#source.state.view.tree.root;
          return { branch: this.info.branch, root };
        }),
      execute: (name, argument) =>
        this.#command(() => {
          const { workspace } = this.#source;
          if (workspace === undefined) throw readOnlyError(this.info);
          if (this.#options.isTrial) checkAllowedInTrial(name);
          if (isCommandName(name)) return workspace.execute(name, argument as never);
          throw new VarveError(
            'refused',
            `this mount's daemon cannot ${name}`,
            'unmount it and mount it again',
          );
        }),
      key: async () => this.#options.access.key?.master,
      releaseIdle: (roots) =>
        this.#command(async () => {
          await this.#session.releaseIdle?.(roots);
          await this.#source.workspace?.letGoOf(roots);
        }),
      stopped: () => this.#finished,
      stop: async () => this.#requestStop(),
    };
  }

  async #command<T>(run: () => Promise<T>): Promise<T> {
    if (this.#isStopping) {
      throw new VarveError('in-use', `${this.info.mountpoint} is being unmounted`, 'run the command again');
    }
    const running = run();
    this.#commands.add(running);
    return running.finally(() => {
      this.#recordBranch();
      this.#commands.delete(running);
    });
  }

  /** At once, since the mount point may be free for another daemon long before this one ends. */
  #forgetBranch(): void {
    try {
      forgetShownBranch(this.#options.access.path, this.#options.mountpoint);
    } catch (error) {
      this.#log(error);
    }
  }

  #recordBranch(): void {
    const branch = this.#source.workspace?.branch;
    if (this.#isStopping || branch === undefined || branch === this.#recordedBranch) return;
    try {
      recordShownBranch(this.#options.access, this.#options.mountpoint, branch);
      this.#recordedBranch = branch;
    } catch (error) {
      this.#log(error);
    }
  }

  async #shutDown(): Promise<void> {
    const { workspace, repository } = this.#source;
    this.#isStopping = true;
    this.#forgetBranch();
    try {
      await this.#collector?.stop();
      // They may be waiting for the kernel, which may be waiting for us.
      await Promise.allSettled(this.#commands);
      await this.#detach().finally(() => this.#session.close());
    } finally {
      try {
        await workspace?.close();
      } finally {
        repository.close();
      }
    }
  }

  async #detach(): Promise<void> {
    const ours = varveMounts().filter(({ device }) => device === this.#device);
    // Once the mount is gone, its device number may be another mount's.
    if (ours.length === 0 || !(await this.#session.isMounted())) return;
    await this.#session.collectWrites();
    for (const entry of ours) {
      checkUncovered(entry);
      await detach(entry.mountpoint, { lazy: true });
    }
  }
}
