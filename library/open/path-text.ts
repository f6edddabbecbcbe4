import type { ByteString } from '../../base/bytes.js';
import { decodeName } from '../../base/names.js';

/** A path as the library's results and the command line's JSON give it. */
export const pathText = (path: ByteString): string => decodeName(path) || '.';
