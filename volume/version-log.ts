// The versions that `log` lists.
import { checkpointsOf } from '../dag/checkpoints.js';
import { type Selection, selectedVersions } from '../dag/revision.js';
import type { Version } from '../dag/version.js';
import type { VersionStore } from '../dag/version-store.js';
import { differsAt, formerPath } from '../scheme/filesystem/path-filter.js';
import type { TreePath } from '../scheme/filesystem/tree.js';
import type { Hash } from '../store/hash.js';
import type { Repository } from './repository.js';

export interface LogQuery extends Selection {
  /** The branches whose checkpoints are listed too. */
  readonly checkpointsOf: readonly string[];
  /** Only the versions that change these match, under whatever names they had then. None means all. */
  readonly paths: readonly TreePath[];
  /** The root of the tree in which `paths` are named, if that is not each tip's own. */
  readonly pathsIn?: Hash | undefined;
}

export interface LogEntry {
  readonly version: Version;
  readonly matches: boolean;
}

/** A version, and those that its changes are measured against. */
type Step = [version: Version, earlier: readonly Hash[]];

/** Newest first. Each is measured against the one before it, unless a snapshot came between. */
function checkpointSteps({ refs, history }: VersionStore, query: LogQuery): Step[] {
  const steps = query.checkpointsOf.flatMap((branch) =>
    checkpointsOf(refs, branch)
      .map(({ id }) => history.read(id))
      .map((version, index, all): Step => {
        const previous = all[index + 1];
        const follows = previous !== undefined && previous.parents[0] === version.parents[0];
        return [version, follows ? [previous.id] : version.parents];
      }),
  );
  const { tips, excluded } = query;
  const ancestry = history.ancestry([...tips, ...excluded, ...steps.map(([{ id }]) => id)]);
  const [listed, hidden] = [ancestry.ancestors(tips), ancestry.ancestors(excluded)];
  // A range leaves out the checkpoints of the past that it leaves out.
  const since = Math.max(0, ...excluded.map((id) => history.read(id).time));
  const isBefore = ({ parents: [parent], time }: Version): boolean =>
    time <= since && (!parent || hidden.has(parent));
  return steps
    .filter(([version]) => !listed.has(version.id) && !hidden.has(version.id) && !isBefore(version))
    .sort(([a], [b]) => b.time - a.time);
}

function* steps(repository: VersionStore, query: LogQuery): Generator<Step> {
  const waiting = query.checkpointsOf.length === 0 ? [] : checkpointSteps(repository, query);
  for (const id of selectedVersions(repository.history, query)) {
    const version = repository.history.read(id);
    // Whatever the clocks said, a checkpoint comes before its parent.
    const due = waiting.findLastIndex(([{ time, parents }]) => time > version.time || parents[0] === id);
    yield* waiting.splice(0, due + 1);
    yield [version, version.parents];
  }
  yield* waiting;
}

/** Carries a set of paths back through history, renaming them as the versions did. */
class PathTracer {
  readonly #repository: Repository;
  readonly #query: LogQuery;
  /** For the versions still to come, what their children call the paths there. */
  readonly #ahead = new Map<Hash, Set<TreePath>>();

  constructor(repository: Repository, query: LogQuery) {
    this.#repository = repository;
    this.#query = query;
  }

  /** Whether the version changes the paths. A merge does only if it differs from all of its parents. */
  visit([{ id }, earlier]: Step): boolean {
    const repository = this.#repository;
    if (repository.isPruned(id)) return false;
    const tree = repository.versionTree(id);
    const { paths: asked, pathsIn } = this.#query;
    const first = (path: TreePath): TreePath =>
      pathsIn ? formerPath(tree, repository.tree(pathsIn), path) : path;
    const paths = [...(this.#ahead.get(id) ?? asked.map(first))];
    this.#ahead.delete(id);
    const parents = earlier.flatMap((parent) => this.#nearestKept(parent) ?? []);
    if (parents.length === 0) return paths.some((path) => differsAt(undefined, tree, path));
    let differsFromAll = true;
    for (const parent of parents) {
      const before = repository.versionTree(parent);
      const names = this.#ahead.get(parent) ?? new Set();
      for (const path of paths) names.add(formerPath(before, tree, path));
      this.#ahead.set(parent, names);
      differsFromAll &&= paths.some((path) => differsAt(before, tree, path));
    }
    return differsFromAll;
  }

  #nearestKept(start: Hash): Hash | undefined {
    let id: Hash | undefined = start;
    while (id !== undefined && this.#repository.isPruned(id))
      id = this.#repository.history.read(id).parents[0];
    return id;
  }
}

/** Streams every version that the query selects, children first, and says which of them match its paths. */
export function* versionLog(
  repository: VersionStore,
  query: LogQuery,
  files?: Repository,
): Generator<LogEntry> {
  const tracer = files && query.paths.length > 0 ? new PathTracer(files, query) : undefined;
  for (const step of steps(repository, query))
    yield { version: step[0], matches: tracer?.visit(step) ?? true };
}
