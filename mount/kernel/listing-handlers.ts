// Requests that list a directory.
import { constants } from 'node:fs';
import type { ByteString } from '../../base/bytes.js';
import { NotReady } from '../../base/posix-error.js';
import { checkedChild, type Entry } from '../../scheme/filesystem/directory-tree.js';
import type { Attributes, InodeId } from '../../scheme/filesystem/inode.js';
import { type Call, type Handler, replyEntry } from './handler.js';
import { OP } from './protocol.js';
import { ENTRY_BYTES, type Reply } from './reply.js';

const DIRENT_BYTES = 24;

/** An entry can be listed without its attributes, so one damaged inode does not hide its neighbours. */
function attributesIfReadable({ connection, place }: Call, id: InodeId): Attributes | undefined {
  try {
    return checkedChild(place.id, place.view.attributes(id));
  } catch (error) {
    if (error instanceof NotReady) throw error;
    connection.filesystem.log(error);
    return undefined;
  }
}

function list(call: Call, withAttributes: boolean): Reply {
  const { connection, request, reply, place } = call;
  const { view, id } = place;
  const [cookie, limit] = [request.uint64(8), request.uint32(16)];
  const fixedBytes = DIRENT_BYTES + (withAttributes ? ENTRY_BYTES : 0);
  const add = (name: ByteString, entry: Entry, next: number, attributes?: Attributes): void => {
    if (attributes !== undefined) replyEntry(call, { view, attributes });
    else if (withAttributes) reply.zeros(ENTRY_BYTES);
    reply.inodeNumber(view.serial, entry.id).uint64(next);
    reply.uint32(name.length).uint32(entry.mode >> 12);
    reply.string(name).align();
  };

  if (cookie < 1) add('.', { id, mode: constants.S_IFDIR }, 1);
  if (cookie < 2) add('..', { id: view.attributes(id).parent || id, mode: constants.S_IFDIR }, 2);
  try {
    for (const [name, entry] of view.entries(id, connection.cookies.nameAt(place, cookie))) {
      if (reply.bodyBytes + fixedBytes + name.length + 7 > limit) break;
      const attributes =
        withAttributes && view.isCacheable ? attributesIfReadable(call, entry.id) : undefined;
      add(name, entry, connection.cookies.remember(name), attributes);
    }
  } catch (error) {
    // The entries so far are counted as looked up, so they must be sent. The next request meets the error.
    if (reply.bodyBytes === 0) throw error;
  }
  return reply;
}

export const LISTING_HANDLERS: Record<number, Handler> = {
  [OP.READDIR]: (call) => list(call, false),
  [OP.READDIRPLUS]: (call) => list(call, true),
};
