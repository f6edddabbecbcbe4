import { hostname, userInfo } from 'node:os';

export function userAtHost(): string {
  try {
    return `${userInfo().username}@${hostname()}`;
  } catch {
    // A container's user often has no entry in /etc/passwd.
    return `${process.getuid?.()}@${hostname()}`;
  }
}
