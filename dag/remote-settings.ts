/** How this user reaches other stores. Plain data, so that it can cross to a thread or a daemon. */
export interface RemoteSettings {
  /** The `ssh` program, and any options of its own. */
  readonly ssh: readonly string[];
  /** The name or path of Varve on an SSH host. */
  readonly remoteProgram: string;
  /** The command that runs Varve here. It serves a remote that is a store on this machine. */
  readonly program: readonly string[];
  /** The user's private key, which is made on first need. Without one, nothing can be signed. */
  readonly keyFile: string | undefined;
  /** The ids of the lazy clones that are waiting for this process, so that a ring of them ends. */
  readonly via: readonly string[];
}

export const DEFAULT_REMOTE_SETTINGS: RemoteSettings = {
  ssh: ['ssh'],
  remoteProgram: 'varve',
  program: ['varve'],
  keyFile: undefined,
  via: [],
};
