// The state of every station at one time. Going to another time costs the changes in between.

import { GONE, HELD, SERVED, WAITING } from "./animation-codes.js";
import { countUpTo, isPreemption, NONE } from "./animation-records.js";

/** A set of visits that gives its earliest ones quickly, however long a queue grows. */
class VisitSet {
  constructor(visits) {
    this.bits = new Int32Array(Math.ceil(visits / 32));
    this.size = 0;
  }

  /** The sign is 1 for a visit that joins, and -1 for one that leaves. */
  change(visit, sign) {
    this.bits[visit >> 5] ^= 1 << (visit & 31);
    this.size += sign;
  }

  first(most) {
    const wanted = Math.min(most, this.size);
    const found = [];
    for (let word = 0; found.length < wanted; word++) {
      for (let rest = this.bits[word]; rest && found.length < wanted; rest &= rest - 1) {
        found.push(32 * word + 31 - Math.clz32(rest & -rest));
      }
    }
    return found;
  }
}

export class Replay {
  constructor(records) {
    const visits = records.visits.station.length;
    this.records = records;
    this.applied = 0;
    /** For each visit, the last of its changes that has happened. */
    this.latest = new Int32Array(visits).fill(NONE);
    this.stations = records.stations.map((station) => ({
      queue: new VisitSet(visits),
      inside: new VisitSet(visits),
      held: 0,
      busy: 0,
      totals: [...station.earlier],
      version: 0,
    }));
  }

  /** Everything that happens at this very time has then happened. */
  seek(time) {
    const wanted = countUpTo(this.records.changes.time, time);
    while (this.applied < wanted) this.#apply(this.applied++, 1);
    while (this.applied > wanted) this.#apply(--this.applied, -1);
  }

  /** How a visit is drawn now, or null if it is not there. */
  look(visit) {
    const change = this.latest[visit];
    const state = change === NONE ? GONE : this.records.changes.state[change];
    if (state === WAITING) return isPreemption(this.records, change) ? "preempted" : "waiting";
    if (state === SERVED) return "serving";
    return state === HELD ? "held" : null;
  }

  /** A sign of -1 undoes the change. */
  #apply(change, sign) {
    const { visits, changes } = this.records;
    const visit = changes.visit[change];
    const previous = changes.previous[change];
    const station = this.stations[visits.station[visit]];
    if (previous !== NONE) this.#count(station, previous, -sign);
    this.#count(station, change, sign);
    station.version++;
    this.latest[visit] = sign > 0 ? change : previous;
    if (changes.state[change] === GONE) station.totals[visits.outcome[visit]] += sign;
    if (isPreemption(this.records, change)) station.totals[station.totals.length - 1] += sign;
  }

  #count(station, change, sign) {
    const { visit, state, units } = this.records.changes;
    if (state[change] === WAITING) {
      station.queue.change(visit[change], sign);
    } else if (state[change] !== GONE) {
      station.inside.change(visit[change], sign);
      station.busy += sign * units[change];
      if (state[change] === HELD) station.held += sign;
    }
  }
}

/**
 * What each station comes to over the whole time: its peaks, its totals, and its highest counts in
 * each of so many equal stretches. A state that lasts no time does not count.
 */
export function survey(records, stretches) {
  const { start, end, visits, changes } = records;
  const replay = new Replay(records);
  const found = replay.stations.map((station) => ({
    queue: new Int32Array(stretches),
    inside: new Int32Array(stretches),
    totals: station.totals,
    busy: 0,
    highestUnit: NONE,
    holds: false,
    sharesOut: false,
  }));
  const note = (index, stretch) => {
    const [now, most] = [replay.stations[index], found[index]];
    most.queue[stretch] = Math.max(most.queue[stretch], now.queue.size);
    most.inside[stretch] = Math.max(most.inside[stretch], now.inside.size);
    most.busy = Math.max(most.busy, now.busy);
    most.holds ||= now.held > 0;
    most.sharesOut ||= now.busy !== now.inside.size;
  };
  const edge = (i) => (i === stretches ? end : start + ((end - start) * i) / stretches);
  for (let stretch = 0; stretch < stretches; stretch++) {
    replay.seek(edge(stretch));
    for (const index of found.keys()) note(index, stretch);
    const until = edge(stretch + 1);
    while (changes.time[replay.applied] <= until) {
      const first = replay.applied;
      replay.seek(changes.time[first]);
      for (let i = first; i < replay.applied; i++) note(visits.station[changes.visit[i]], stretch);
    }
  }
  changes.unit.forEach((unit, change) => {
    const most = found[visits.station[changes.visit[change]]];
    most.highestUnit = Math.max(most.highestUnit, unit);
  });
  return found;
}
