// A real sshd on loopback, with keys and settings of its own, that lets the current user in.
import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { VARVE, waitUntil } from './varve.js';

export async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Gives `{ url(path), env, home, stop }`. `env` makes Varve reach it, and `home` is the server's. */
export async function startSshd() {
  const home = fs.mkdtempSync(join(tmpdir(), 'varve-sshd-'));
  const file = (name, lines, mode = 0o600) => {
    fs.writeFileSync(join(home, name), `${lines.join('\n')}\n`, { mode });
    return join(home, name);
  };
  for (const name of ['host', 'user']) {
    assert.equal(
      spawnSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', join(home, name)]).status,
      0,
    );
  }
  // As root, sshd wants this directory, which its service makes at boot.
  if (process.getuid() === 0) fs.mkdirSync('/run/sshd', { recursive: true });
  const port = await freePort();
  const server = file('sshd_config', [
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey ${home}/host`,
    `AuthorizedKeysFile ${home}/user.pub`,
    'AuthenticationMethods publickey',
    'PidFile none',
    'StrictModes no',
    'UsePAM no',
    'PermitUserRC no',
    'MaxStartups 100',
    `SetEnv HOME=${home}`,
  ]);
  const hostKey = fs.readFileSync(join(home, 'host.pub'), 'utf8');
  const client = file('ssh_config', [
    'HostName 127.0.0.1',
    `IdentityFile ${home}/user`,
    'IdentitiesOnly yes',
    'IdentityAgent none',
    'BatchMode yes',
    'KexAlgorithms curve25519-sha256',
    'GlobalKnownHostsFile /dev/null',
    `UserKnownHostsFile ${file('known_hosts', [`[127.0.0.1]:${port} ${hostKey}`])}`,
  ]);
  const program = file("it's varve", ['#!/bin/sh', `exec '${process.execPath}' '${VARVE}' "$@"`], 0o700);
  const daemon = spawn('/usr/sbin/sshd', ['-D', '-e', '-f', server], { stdio: ['ignore', 'ignore', 'pipe'] });
  let log = '';
  daemon.stderr.on('data', (bytes) => {
    log += bytes;
  });
  await waitUntil('sshd listens', () => /Server listening/.test(log) || daemon.exitCode !== null);
  assert.equal(daemon.exitCode, null, log);
  return {
    home,
    url: (path) => `ssh://127.0.0.1:${port}${path}`,
    env: { VARVE_SSH: `ssh -F ${client}`, VARVE_REMOTE_PROGRAM: program },
    stop() {
      daemon.kill();
      fs.rmSync(home, { recursive: true, force: true });
    },
  };
}
