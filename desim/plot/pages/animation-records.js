// The log's records, as _animation/data.py packs them.

import { GONE, NOBODY, SERVED, WAITING } from "./animation-codes.js";
import { byId } from "./animation-elements.js";

export const NONE = -1;

/** The outcomes that the page calls by another word than the log does. */
const WORDS = { abandoned: "gave up", withdrawn: "withdrew", blocked: "turned away" };

function inflated(id) {
  const text = atob(byId(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

function doubles(planes) {
  const count = planes.length / 8;
  const bytes = new Uint8Array(planes.length);
  for (let plane = 0; plane < 8; plane++) {
    for (let i = 0; i < count; i++) bytes[8 * i + plane] = planes[plane * count + i];
  }
  return new Float64Array(bytes.buffer);
}

function summed(differences) {
  let sum = 0;
  return differences.map((difference) => {
    sum += difference;
    return sum;
  });
}

/** For each entry, the one before it and the one after it that have the same key. */
function chained(keys) {
  const previous = new Int32Array(keys.length);
  const next = new Int32Array(keys.length).fill(NONE);
  const latest = new Map();
  keys.forEach((key, i) => {
    previous[i] = latest.get(key) ?? NONE;
    if (previous[i] !== NONE) next[previous[i]] = i;
    latest.set(key, i);
  });
  return { previous, next };
}

export async function loadRecords() {
  const records = await inflated("records").json();
  const times = doubles(new Uint8Array(await inflated("times").arrayBuffer()));
  const { visits, changes } = records;
  visits.entity = summed(visits.entity);
  changes.visit = summed(changes.visit);
  changes.time = Float64Array.from(summed(changes.instant), (instant) => times[instant]);
  Object.assign(visits, chained(visits.entity));
  changes.previous = chained(changes.visit).previous;
  for (const station of records.stations) {
    station.capacities = station.capacities.map((capacity) => capacity ?? Infinity);
    station.units ??= Infinity;
  }
  // What a station counts: each outcome, and last the pre-emptions.
  records.totals = [...records.outcomes.map((name) => WORDS[name] ?? name), "pre-empted"];
  return records;
}

/** How many of the sorted times are at or before this one. */
export function countUpTo(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function capacityAt(station, time) {
  return station.capacities[Math.max(countUpTo(station.times, time) - 1, 0)];
}

export function stateBefore({ changes }, change) {
  const previous = changes.previous[change];
  return previous === NONE ? GONE : changes.state[previous];
}

export function isPreemption(records, change) {
  return records.changes.state[change] === WAITING && stateBefore(records, change) === SERVED;
}

export function endsWell({ visits, outcomes }, visit) {
  return ["served", "taken"].includes(outcomes[visits.outcome[visit]]);
}

/** It is empty for a request that no process made. */
export function entityNumber({ visits }, visit) {
  const entity = visits.entity[visit];
  return entity > NOBODY ? String(Math.abs(entity)) : "";
}

export function entityLabel(records, visit) {
  const name = records.names[records.visits.name[visit]] || "entity";
  return `${name} ${entityNumber(records, visit)}`.trim();
}
