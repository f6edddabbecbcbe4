import { VarveError } from '../base/errors.js';

export interface PathAddress {
  kind: 'path';
  url: string;
  path: string;
}

export interface SshAddress {
  kind: 'ssh';
  url: string;
  user: string | undefined;
  host: string;
  port: string | undefined;
  /** Absolute, or `~/...` for one in the user's home. */
  path: string;
}

export interface S3Address {
  kind: 's3';
  url: string;
  bucket: string;
  /** Empty, or ending in a slash. */
  prefix: string;
}

export type Address = PathAddress | SshAddress | S3Address;

/** `ssh` can put a user or a host into a `ProxyCommand`, so neither may hold what a shell would notice. */
const SSH = /^ssh:\/\/(?:(\w[\w.@-]*)@)?(?:(\w[\w.-]*)|\[([0-9a-f:.]+)\])(?::(\d{1,5}))?(\/.*)$/i;
const S3 = /^s3:\/\/([a-z0-9][\w.-]{1,254})(?:\/(.*))?$/i;

/** Whether the text names a scheme, and so is no path. */
export const hasScheme = (text: string): boolean => /^[a-z][a-z0-9+.-]*:\/\//i.test(text);

/** A path must be absolute. */
export function parseAddress(url: string): Address {
  const address = /\p{Cc}/u.test(url) ? undefined : (parsePath(url) ?? parseSsh(url) ?? parseS3(url));
  if (address !== undefined) return address;
  const hint = 'give a path, ssh://[USER@]HOST[:PORT]/PATH or s3://BUCKET/PREFIX';
  throw new VarveError('usage', `${JSON.stringify(url)} is not the address of a remote`, hint);
}

function parsePath(url: string): PathAddress | undefined {
  return url.startsWith('/') ? { kind: 'path', url, path: url } : undefined;
}

function parseSsh(url: string): SshAddress | undefined {
  const [, user, name, numeric, port, path] = SSH.exec(url) ?? [];
  const host = name ?? numeric;
  if (host === undefined || path === undefined || Number(port ?? 22) > 65535) return undefined;
  return { kind: 'ssh', url, user, host, port, path: path.replace(/^\/~(?=\/|$)/, '~') };
}

function parseS3(url: string): S3Address | undefined {
  const [, bucket, rest = ''] = S3.exec(url) ?? [];
  const folders = rest.split('/').filter(Boolean);
  if (bucket === undefined || folders.some((name) => name === '.' || name === '..')) return undefined;
  const prefix = folders.map((name) => `${name}/`).join('');
  return { kind: 's3', url: ['s3:/', bucket, ...folders].join('/'), bucket, prefix };
}
