export const PERIODS = ['hourly', 'daily', 'weekly', 'monthly'] as const;
export type Period = (typeof PERIODS)[number];

const [HOUR, DAY] = [3_600_000, 86_400_000];
/** The first day of 1970 was this long after a Monday. */
const DAYS_AFTER_MONDAY = 3;

/** A number that two times share when they are in the same local hour, day, week from Monday, or month. */
export function periodOf(period: Period, time: number): number {
  const date = new Date(time);
  const offset = date.getTimezoneOffset() * 60_000;
  // The hour that comes twice when clocks go back counts as two.
  if (period === 'hourly') return Math.floor((time - (offset % HOUR)) / HOUR);
  if (period === 'monthly') return date.getFullYear() * 12 + date.getMonth();
  const day = Math.floor((time - offset) / DAY);
  return period === 'daily' ? day : Math.floor((day + DAYS_AFTER_MONDAY) / 7);
}
