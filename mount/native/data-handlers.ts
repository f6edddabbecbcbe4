// Requests that open, read and write files.
import { constants } from 'node:fs';
import { whenReady } from '../../base/posix-error.js';
import { readFile } from '../../volume/posix/reading.js';
import { type Call, checkNoRival, type Handler, openFile } from './handler.js';
import { placeOf } from './paths.js';

function write(call: Call): number {
  const { filesystem, request } = call;
  const { data, offset, file } = request;
  const id = filesystem.writable(openFile(call));
  const { size } = filesystem.live.attributes(id);
  if (!file.isFromCache) {
    // The size that the kernel appends at may be from before a restore, or a write through another link.
    return filesystem.data.write(id, file.flags & constants.O_APPEND ? size : offset, data);
  }
  // The dirty pages of a mapping never make a file longer.
  if (offset < size) filesystem.data.write(id, offset, data.subarray(0, size - offset));
  return data.length;
}

export const DATA_HANDLERS: Record<string, Handler> = {
  open(call) {
    const { filesystem, paths, handles, request, path } = call;
    const [found, { flags }] = [paths.get(path), request.file];
    if (flags & (constants.O_WRONLY | constants.O_RDWR)) {
      checkNoRival(call, filesystem.writable(placeOf(found)), (flags & constants.O_RDWR) !== 0);
    }
    request.replyHandle(handles.open(found, path, flags));
  },

  release({ filesystem, handles, request }) {
    const { view, attributes } = handles.close(request.file.handle);
    // Not waited for: libfuse would keep the file's path locked.
    if (view === filesystem.live)
      whenReady(() => filesystem.names.release(attributes.id)).catch(filesystem.log);
  },

  read(call) {
    const { view, id } = openFile(call);
    return readFile(view.content, id, call.request.offset, call.request.data);
  },

  write,
  fsync: ({ filesystem }) => filesystem.sync(),
  fsyncdir: ({ filesystem }) => filesystem.sync(),
  statfs: ({ filesystem, request }) => request.replyCapacity(filesystem.capacity()),

  ftruncate(call) {
    call.filesystem.metadata.set(call.filesystem.writable(openFile(call)), { size: call.request.offset });
  },
};
