import type { RemoteSettings } from '../dag/remote-settings.js';
import { remoteDefaults } from '../library/open/remote-defaults.js';

export function remoteSettings(): RemoteSettings {
  const { XDG_CONFIG_HOME: config, VARVE_SSH: ssh, VARVE_REMOTE_PROGRAM: remoteProgram } = process.env;
  // A relative XDG_CONFIG_HOME is ignored, as its specification asks.
  const defaults = remoteDefaults(config?.startsWith('/') ? config : undefined);
  return {
    ...defaults,
    // Split at spaces, and never given to a shell.
    ssh: ssh?.match(/\S+/g) ?? defaults.ssh,
    remoteProgram: remoteProgram || defaults.remoteProgram,
  };
}
