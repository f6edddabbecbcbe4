import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DEFAULT_REMOTE_SETTINGS, type RemoteSettings } from '../../dag/remote-settings.js';

function keyFileIn(config: string | undefined): string | undefined {
  try {
    return join(config ?? join(homedir(), '.config'), 'varve', 'key');
  } catch {
    // A container's user may have no home.
    return undefined;
  }
}

/** `config` is the directory of the user's settings, if that is not `~/.config`. */
export const remoteDefaults = (config?: string): RemoteSettings => ({
  ...DEFAULT_REMOTE_SETTINGS,
  program: [process.execPath, fileURLToPath(new URL('./varve.js', import.meta.url))],
  keyFile: keyFileIn(config),
});
