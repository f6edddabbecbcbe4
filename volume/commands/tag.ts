import { checkNewName, unknownName } from '../../dag/named-refs.js';
import { REF } from '../../dag/ref-names.js';
import { resolveRevision } from '../../dag/revision.js';
import { type Hash, shortHash } from '../../store/hash.js';
import type { Command } from './command.js';

export interface TagRequest {
  name: string;
  revision: string;
  /** Move the tag if it exists. */
  force: boolean;
}

export const setTag: Command<TagRequest, { name: string; id: Hash }> = {
  isExclusive: false,

  run({ repository, branch }, { name, revision, force }) {
    const before = force ? repository.refs.get(REF.tag + name) : undefined;
    if (before === undefined) checkNewName(repository.refs, 'tag', name);
    const id = resolveRevision(repository.revisions(branch), revision);
    const note = { kind: 'tag', description: `tag ${shortHash(id)} as ${name}`, branch };
    if (id !== before) repository.commit([{ name: REF.tag + name, before, after: id }], note);
    return { name, id };
  },
};

export const deleteTag: Command<{ name: string }, { name: string; id: Hash }> = {
  isExclusive: false,

  run({ repository, branch }, { name }) {
    const change = repository.refs.change(REF.tag + name, undefined);
    if (change.before === undefined) throw unknownName(repository.refs, 'tag', name);
    repository.commit([change], { kind: 'tag', description: `delete tag ${name}`, branch });
    return { name, id: change.before as Hash };
  },
};
