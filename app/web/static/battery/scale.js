// How a place in a pack's life is told: as a cycle, or as a date where its cycles are only days.

import { datesAhead, day, middle, number, range, whole } from "../format.js";

const MILLISECONDS_A_DAY = 86_400_000;

const IN_CYCLES = {
  byDate: false,
  name: (cycle) => `cycle ${number(cycle, 1)}`,
  place: (cycle) => cycle,
  boxValue: (cycle) => cycle,
  cycleOf: (box) => box.valueAsNumber,
  endOfLife: ({ eol_cycle: end }) => [
    middle(end, (at) => `Cycle ${whole(at)}`),
    range(end, whole, "or later"),
  ],
};

/** `steps` are the pack's history, whose times are exact where a forecast's are whole days. */
export function scaleOf({ counts_days: inDays, past }, steps) {
  const anchor = steps.findLast(({ date, state }) => date && state === "used") ?? past?.at(-1);
  if (!inDays || !anchor?.date) return IN_CYCLES;
  const start = Date.parse(anchor.date) - anchor.cycle * MILLISECONDS_A_DAY;
  const place = (cycle) => Math.round(start + cycle * MILLISECONDS_A_DAY);
  return {
    byDate: true,
    name: (cycle) => day(place(cycle)),
    place,
    boxValue: (cycle) => new Date(place(cycle)).toISOString().slice(0, 10),
    // To the end of that day.
    cycleOf: (box) => (box.valueAsNumber + MILLISECONDS_A_DAY - 1_000 - start) / MILLISECONDS_A_DAY,
    endOfLife: ({ eol_date: dates }) => datesAhead(dates),
  };
}
