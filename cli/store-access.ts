import type { StoreAccess } from '../dag/version-store.js';

/** What it takes to open the store at a canonical path. Every command gets it here. */
export async function storeAccess(path: string): Promise<StoreAccess> {
  return { path };
}
