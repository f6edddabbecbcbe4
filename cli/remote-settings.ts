import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { RemoteSettings } from '../dag/remote-settings.js';

/** Where the user's private key is kept. A relative XDG_CONFIG_HOME is ignored, as its specification asks. */
function keyFile(): string | undefined {
  const { XDG_CONFIG_HOME: config } = process.env;
  try {
    return join(config?.startsWith('/') ? config : join(homedir(), '.config'), 'varve', 'key');
  } catch {
    // A container's user may have no home.
    return undefined;
  }
}

export function remoteSettings(): RemoteSettings {
  return {
    // Split at spaces, and never given to a shell.
    ssh: (process.env.VARVE_SSH?.trim() || 'ssh').split(/\s+/),
    remoteProgram: process.env.VARVE_REMOTE_PROGRAM || 'varve',
    program: [process.execPath, fileURLToPath(new URL('./varve.js', import.meta.url))],
    keyFile: keyFile(),
    via: [],
  };
}
