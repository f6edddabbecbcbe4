// Which remotes should hold each pack. Each pack ranks the remotes by a hash of both names, and goes to the first
// that have room. A new remote so takes over its share, and nothing else moves.
import { hash } from 'node:crypto';
import { present } from '../../base/errors.js';

export interface Place {
  url: string;
  capacity?: number | undefined;
}

function ranking<Where extends Place>(pack: string, places: Where[]): Where[] {
  const scored = places.map((place): [string, Where] => [hash('sha256', `${pack} ${place.url}`), place]);
  return scored.sort(([a], [b]) => (a < b ? -1 : 1)).map(([, place]) => place);
}

/** `sizes` is by pack name. A pack gets fewer than `copies` places only when there is no room. */
export function placePacks<Where extends Place>(
  sizes: Map<string, number>,
  places: Where[],
  copies: number,
): Map<string, Where[]> {
  const room = new Map(places.map((place) => [place, place.capacity ?? Infinity]));
  const packs = [...sizes.keys()].sort();
  const plan = new Map(packs.map((pack): [string, Where[]] => [pack, []]));
  const chosen = (pack: string): Where[] => present(plan.get(pack));
  const sizeOf = (pack: string): number => present(sizes.get(pack));
  const fits = (pack: string, place: Where): boolean =>
    !chosen(pack).includes(place) && present(room.get(place)) >= sizeOf(pack);
  const put = (pack: string, place: Where): void => {
    chosen(pack).push(place);
    room.set(place, present(room.get(place)) - sizeOf(pack));
  };
  /** For each place, the packs in it that have not been tried elsewhere. */
  const movable = new Map(places.map((place) => [place, packs.values()]));
  const makeRoom = (pack: string, place: Where): boolean => {
    for (const others = present(movable.get(place)); !fits(pack, place); ) {
      const { value: other } = others.next();
      if (other === undefined) return false;
      const refuge = chosen(other).includes(place) ? places.find((each) => fits(other, each)) : undefined;
      if (refuge === undefined) continue;
      plan.set(
        other,
        chosen(other).filter((each) => each !== place),
      );
      room.set(place, present(room.get(place)) + sizeOf(other));
      put(other, refuge);
    }
    return true;
  };

  // Every pack gets one copy before any gets two.
  for (let copy = 0; copy < Math.min(copies, places.length); copy++) {
    for (const pack of packs) {
      const place = ranking(pack, places).find((each) => fits(pack, each));
      if (place !== undefined) put(pack, place);
    }
  }
  for (const pack of packs) {
    for (const place of places) {
      if (chosen(pack).length < copies && !chosen(pack).includes(place) && makeRoom(pack, place))
        put(pack, place);
    }
  }
  return plan;
}
