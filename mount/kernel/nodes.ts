import { ID_LIMIT, type InodeId, ROOT_ID } from '../../scheme/filesystem/inode.js';
import type { Hold } from '../../store/store-locks.js';
import type { Place, View } from '../view.js';
import { LookupCounts } from './lookup-counts.js';
import type { NodeId } from './protocol.js';

export interface ViewNodes {
  view: View;
  pin: Hold | undefined;
  nodes: Map<InodeId, NodeId>;
}

/**
 * The inodes that the kernel knows, and how often each was looked up. A live inode's node id is its own id,
 * which costs one counter. Only inodes under `.varve`, and directories that were rebound, need an alias.
 */
export class Nodes {
  readonly #live: View;
  readonly #lookups = new LookupCounts();
  readonly #aliases = new Map<NodeId, Place>();
  readonly #liveAliases = new Map<InodeId, NodeId>();
  readonly #views = new Map<string, ViewNodes>();
  #nextAlias = ID_LIMIT;

  constructor(live: View) {
    this.#live = live;
    this.#lookups.add(ROOT_ID, 1);
  }

  place(node: NodeId): Place {
    return this.#aliases.get(node) ?? { view: this.#live, id: node };
  }

  isKnown(node: NodeId): boolean {
    return this.#lookups.get(node) > 0;
  }

  all(): Iterable<NodeId> {
    return this.#lookups.nodes();
  }

  /** The parts of `.varve` of which the kernel knows any inode, by key. */
  get views(): ReadonlyMap<string, ViewNodes> {
    return this.#views;
  }

  /** The node of a live inode, if the kernel has one. */
  find(id: InodeId): NodeId | undefined {
    return this.#liveAliases.get(id) ?? (this.isKnown(id) && !this.#aliases.has(id) ? id : undefined);
  }

  /** Counts one lookup. The kernel must be told of it, or it is never forgotten. */
  hold(view: View, id: InodeId): NodeId {
    const node = view === this.#live ? this.#liveNode(id) : this.#viewNode(view, id);
    this.#lookups.add(node, 1);
    return node;
  }

  /** Returns the live inode that the kernel no longer knows, if this was its last lookup. */
  forget(node: NodeId, count: number): InodeId | undefined {
    if (node === ROOT_ID || this.#lookups.add(node, -count) > 0) return undefined;
    const { view, id } = this.place(node);
    this.#aliases.delete(node);
    if (view === this.#live) {
      this.#liveAliases.delete(id);
      return id;
    }
    const known = this.#views.get(view.key);
    if (known?.nodes.delete(id) && known.nodes.size === 0) {
      this.#views.delete(view.key);
      known.pin?.release();
    }
    return undefined;
  }

  /** Makes a live node stand for another inode, which has none. */
  rebind(node: NodeId, id: InodeId): void {
    this.#liveAliases.delete(this.place(node).id);
    this.#aliases.delete(node);
    if (node !== id) this.#alias(node, { view: this.#live, id }, this.#liveAliases);
  }

  #liveNode(id: InodeId): NodeId {
    const alias = this.#liveAliases.get(id);
    if (alias !== undefined || !this.#aliases.has(id)) return alias ?? id;
    return this.#alias(this.#nextAlias++, { view: this.#live, id }, this.#liveAliases);
  }

  #viewNode(view: View, id: InodeId): NodeId {
    let known = this.#views.get(view.key);
    if (known === undefined) {
      known = { view, pin: view.past?.pin(), nodes: new Map() };
      this.#views.set(view.key, known);
    }
    return known.nodes.get(id) ?? this.#alias(this.#nextAlias++, { view: known.view, id }, known.nodes);
  }

  #alias(node: NodeId, place: Place, byId: Map<InodeId, NodeId>): NodeId {
    this.#aliases.set(node, place);
    byId.set(place.id, node);
    return node;
  }
}
