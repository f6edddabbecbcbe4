import type { Target } from './target.js';

/** A revision to hand to a daemon, whose time zone may not be the user's: one with a time becomes an id. */
export async function pinRevision(target: Target, typed: string): Promise<string> {
  if (!typed.includes('@{')) return typed;
  const { resolveRevision } = await import('../dag/revision.js');
  return resolveRevision(await target.revisions(), typed);
}
