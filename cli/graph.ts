// The lines beside `log --graph`.

/** Indexed by the sides of a cell that a line leaves through: up 8, down 4, left 2, right 1. */
const GLYPHS = ' ╶╴─╷╭╮┬╵╰╯┴│├┤┼';

/** Draws as it goes, so memory follows the number of lines of history that are open at once. */
export class Graph {
  /** The version that each column leads down to. No two lead to the same. */
  #lanes: (string | undefined)[] = [];

  /**
   * Takes the next version, children first. Gives the cells to put before its text, and a row to put under it if
   * lines fork or join there. A version that is not `isShown` still carries the lines through.
   */
  add(
    id: string,
    parents: readonly string[],
    mark: string,
    isShown: boolean,
  ): { row: string; links?: string } {
    const lanes = this.#lanes;
    if (!isShown && !lanes.includes(id)) return { row: '' };
    const column = lanes.includes(id) ? lanes.indexOf(id) : this.#freeColumn();
    lanes[column] = id;
    const above = [...lanes];
    const row = above
      .map((lane, index) => (index === column ? mark : lane === undefined ? ' ' : '│'))
      .join(' ');
    lanes[column] = undefined;
    const linked = new Set([column]);
    for (const [index, parent] of parents.entries()) {
      const existing = lanes.indexOf(parent);
      if (existing >= 0) linked.add(existing);
      // Where two lines meet, the left one goes on.
      if (index === 0 && existing > column) lanes[existing] = undefined;
      else if (existing >= 0) continue;
      const chosen = lanes[column] === undefined ? column : this.#freeColumn(above);
      lanes[chosen] = parent;
      linked.add(chosen);
    }
    const links = linked.size > 1 ? this.#links(above, linked) : undefined;
    while (lanes.length > 0 && lanes.at(-1) === undefined) lanes.pop();
    return links === undefined ? { row } : { row, links };
  }

  #freeColumn(above: readonly (string | undefined)[] = []): number {
    let column = 0;
    while (this.#lanes[column] !== undefined || above[column] !== undefined) column++;
    return column;
  }

  #links(above: readonly (string | undefined)[], linked: ReadonlySet<number>): string {
    const [left, right] = [Math.min(...linked), Math.max(...linked)];
    let row = '';
    for (let index = 0; index < Math.max(above.length, this.#lanes.length); index++) {
      const upright = (above[index] === undefined ? 0 : 8) + (this.#lanes[index] === undefined ? 0 : 4);
      const across = (index > left && index <= right ? 2 : 0) + (index >= left && index < right ? 1 : 0);
      // A line that is only crossed stays whole.
      row += GLYPHS.charAt(upright + (upright > 0 && !linked.has(index) ? 0 : across));
      row += index >= left && index < right ? '─' : ' ';
    }
    return row.trimEnd();
  }
}
