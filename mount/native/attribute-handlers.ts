// Requests about an inode's attributes, extended ones included.
import { constants } from 'node:os';
import type { ByteString } from '../../base/bytes.js';
import { PosixError } from '../../base/posix-error.js';
import { DEFAULT_ACL } from '../../volume/posix/acl.js';
import { type AttributeChanges, xattrList } from '../../volume/posix/metadata.js';
import type { Found } from '../view.js';
import { type Call, checkNoRival, type Handler, openFile } from './handler.js';

const { ENODATA, ENOENT, ERANGE } = constants.errno;
const UNCHANGED_ID = 2 ** 32 - 1;

function replyAttributes({ paths, request, path }: Call, { view, attributes }: Found): void {
  // libfuse takes the hidden name off the count.
  const nlink = attributes.nlink + (paths.isHidden(path) ? 1 : 0);
  request.replyAttributes({ view, attributes: { ...attributes, nlink } });
}

/** A caller that offers no room is asking for the length. */
function replySized({ request: { data } }: Call, value: ByteString): number {
  if (data.length === 0) return value.length;
  return value.length > data.length ? -ERANGE : data.write(value, 'latin1');
}

function change({ filesystem, paths, path }: Call, changes: AttributeChanges): void {
  filesystem.metadata.set(paths.writable(path), changes);
}

export const ATTRIBUTE_HANDLERS: Record<string, Handler> = {
  getattr(call) {
    const found = call.paths.find(call.path);
    return found === undefined ? -ENOENT : replyAttributes(call, found);
  },

  fgetattr(call) {
    const { view, id } = openFile(call);
    replyAttributes(call, { view, attributes: view.attributes(id) });
  },

  readlink: ({ paths, request, path }) => request.replyTarget(paths.get(path).attributes.target),
  // The kernel clears set-id bits itself, with a `chmod`.
  chmod: (call) => change(call, { mode: call.request.integer('mode') }),
  utimens: (call) => change(call, call.request.times),

  truncate(call) {
    checkNoRival(call, call.paths.writable(call.path), false);
    change(call, { size: call.request.offset });
  },

  chown(call) {
    const given = (id: number): number | undefined => (id === UNCHANGED_ID ? undefined : id);
    change(call, { uid: given(call.request.integer('uid')), gid: given(call.request.integer('gid')) });
  },

  getxattr(call) {
    const value = call.paths.get(call.path).attributes.xattrs.get(call.request.string('name'));
    return value === undefined ? -ENODATA : replySized(call, value);
  },

  listxattr: (call) =>
    replySized(call, xattrList(call.paths.get(call.path).attributes.xattrs, process.getuid?.() ?? 0)),

  setxattr({ filesystem, paths, request, path }) {
    const name = request.string('name');
    // Nothing could then be made in the directory.
    if (name === DEFAULT_ACL) throw new PosixError('EOPNOTSUPP');
    const flags = request.integer('flags');
    filesystem.metadata.setXattr(paths.writable(path), name, request.data.toString('latin1'), { flags });
  },

  removexattr: ({ filesystem, paths, request, path }) =>
    filesystem.metadata.removeXattr(paths.writable(path), request.string('name')),
};
