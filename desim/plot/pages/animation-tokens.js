// The entities, which glide from seat to seat. A shape tells each state, so no colour is needed.

import { lengthOf, linkKey } from "./animation-arrows.js";
import { GONE } from "./animation-codes.js";
import { byId, html, svg } from "./animation-elements.js";
import { endsWell, entityLabel, NONE } from "./animation-records.js";

const CIRCLE = "M-6.5 0a6.5 6.5 0 1 0 13 0a6.5 6.5 0 1 0-13 0z";
const SHAPES = {
  waiting: CIRCLE,
  serving: CIRCLE,
  preempted: "M0-8L8 0L0 8L-8 0z",
  held: "M0-7L7.5 6H-7.5z",
  lost: "M-5.5-5.5L5.5 5.5M5.5-5.5L-5.5 5.5",
};
/** Beyond these, a crowd in motion would slow the page and show nothing more. */
const [MOST_LEAVING, MOST_LOOKED_BACK] = [100, 200];
/** The visit that an entity comes from is seldom further back than the pieces of a fork. */
const FURTHEST_BACK = 8;

function pointAlong(points, share) {
  let rest = share * lengthOf(points);
  for (let i = 1; i < points.length; i++) {
    const [[x1, y1], [x2, y2]] = [points[i - 1], points[i]];
    const length = Math.hypot(x2 - x1, y2 - y1);
    if (rest < length) return [x1 + ((x2 - x1) * rest) / length, y1 + ((y2 - y1) * rest) / length];
    rest -= length;
  }
  return points.at(-1);
}

class Token {
  constructor(visit, label, point) {
    this.node = svg("path", { "data-visit": visit }, svg("title", {}, label));
    this.point = point;
    this.way = [point];
    this.progress = 1;
    byId("tokens").append(this.node);
  }

  dress(look, isChosen) {
    const classes = `token ${look}${isChosen ? " chosen" : ""}`;
    if (classes === this.classes) return;
    this.classes = classes;
    this.node.setAttribute("class", classes);
    this.node.setAttribute("d", SHAPES[look]);
  }

  send(way) {
    this.way = [this.point, ...way];
    this.progress = 0;
  }

  /** One that is on its way keeps to its arrow, and only ends elsewhere. */
  aim(seat) {
    const [x, y] = this.way.at(-1);
    if (x === seat[0] && y === seat[1]) return;
    if (this.progress < 0.6) this.way[this.way.length - 1] = seat;
    else this.send([seat]);
  }

  advance(share, scale) {
    this.progress = Math.min(this.progress + share, 1);
    const eased = this.progress ** 2 * (3 - 2 * this.progress);
    this.point = pointAlong(this.way, eased);
    this.node.setAttribute("transform", `translate(${this.point}) scale(${scale})`);
  }
}

export class Tokens {
  constructor(replay, cards) {
    Object.assign(this, { replay, cards, records: replay.records });
    this.seated = new Map();
    this.leaving = new Set();
    this.applied = 0;
    this.chosenEntity = null;
  }

  /** After the stage has been laid out. */
  reset(routes, scale) {
    Object.assign(this, { routes, scale });
    byId("tokens").replaceChildren();
    this.seated.clear();
    this.leaving.clear();
  }

  /** With `glide`, time has gone forward a little, and entities travel to their seats. */
  update(seats, glide) {
    const { records, replay } = this;
    const before = this.seated;
    const movedOn = new Set();
    this.seated = new Map();
    for (const [visit, seat] of seats) {
      let token = before.get(visit);
      if (token) {
        token.aim(seat);
      } else {
        const way = glide && this.#isNew(visit) ? this.#approach(visit, before, movedOn) : [];
        token = new Token(visit, entityLabel(records, visit), way[0] ?? seat);
        token.send([...way, seat]);
        token.advance(way.length ? 0 : 1, this.scale);
      }
      token.dress(replay.look(visit), records.visits.entity[visit] === this.chosenEntity);
      this.seated.set(visit, token);
    }
    for (const [visit, token] of before) {
      if (this.seated.has(visit)) continue;
      if (glide && replay.look(visit) === null && !movedOn.has(visit)) this.#leave(visit, token);
      else token.node.remove();
    }
    if (glide) this.#showUnseenLosses(before);
    else this.advance(Infinity);
    this.applied = replay.applied;
  }

  /** Moves each by a share of its way, and tells whether any has further to go. */
  advance(share) {
    let isMoving = false;
    for (const token of this.seated.values()) {
      if (token.progress < 1) token.advance(share, this.scale);
      isMoving ||= token.progress < 1;
    }
    for (const token of this.leaving) {
      token.advance(share * token.pace, this.scale);
      token.node.setAttribute("opacity", 1 - token.progress ** 3);
      if (token.progress === 1) {
        token.node.remove();
        this.leaving.delete(token);
      }
    }
    return isMoving || this.leaving.size > 0;
  }

  /** One that only comes out from behind a long queue's count has not travelled. */
  #isNew(visit) {
    const { previous } = this.records.changes;
    let first = this.replay.latest[visit];
    while (previous[first] !== NONE) first = previous[first];
    return first >= this.applied;
  }

  #approach(visit, before, movedOn) {
    const { station, previous } = this.records.visits;
    let source = previous[visit];
    for (let back = 0; source !== NONE && back < FURTHEST_BACK; back++) {
      const route = this.routes.get(linkKey(station[source], station[visit]));
      if (route) {
        movedOn.add(source);
        return before.has(source) ? [before.get(source).point, ...route] : route;
      }
      source = previous[source];
    }
    // An item comes from the station whose customer put it in the store.
    const feeder = this.records.links.find(([, target]) => target === station[visit]);
    const way = this.routes.get(linkKey(null, station[visit]));
    return way ?? (feeder && source === NONE ? this.routes.get(linkKey(...feeder)) : []);
  }

  #leave(visit, token) {
    if (this.leaving.size >= MOST_LEAVING) {
      token.node.remove();
      return;
    }
    const { station, next } = this.records.visits;
    if (endsWell(this.records, visit)) {
      const exit = next[visit] === NONE && this.routes.get(linkKey(station[visit], null));
      token.send(exit || [token.point]);
      token.pace = 1;
    } else {
      token.dress("lost", false);
      token.send([[token.point[0], token.point[1] - 22]]);
      token.pace = 0.4;
    }
    token.node.classList.add("leaving");
    this.leaving.add(token);
  }

  /** Those that were turned away at once, or gave up far back in the queue, never had a seat. */
  #showUnseenLosses(before) {
    const { visits, changes } = this.records;
    const last = this.replay.applied;
    for (let i = Math.max(this.applied, last - MOST_LOOKED_BACK); i < last; i++) {
      const visit = changes.visit[i];
      if (changes.state[i] !== GONE || before.has(visit) || endsWell(this.records, visit)) continue;
      const { queue } = this.cards[visits.station[visit]];
      this.#leave(visit, new Token(visit, "", queue.point(queue.seats - 1)));
    }
  }
}

/** It has only what this log can show. */
export function drawLegend(records, peaks, cards) {
  const happens = (word) => peaks.some(({ totals }) => totals[records.totals.indexOf(word)] > 0);
  const losses = records.totals.filter(
    (word) => happens(word) && !["served", "taken", "pre-empted"].includes(word),
  );
  const stores = records.stations.map((station) => station.isStore);
  const inside = [stores.includes(false) && "in service", stores.includes(true) && "in store"];
  const icon = (look) =>
    svg("svg", { viewBox: "-10 -10 20 20" }, svg("path", { class: look, d: SHAPES[look] }));
  const entries = [
    [icon("waiting"), "waiting"],
    [icon("serving"), inside.filter(Boolean).join(" or ")],
    happens("pre-empted") && [icon("preempted"), "pre-empted, waiting again"],
    peaks.some(({ holds }) => holds) && [icon("held"), "held until the next station has room"],
    losses.length > 0 && [icon("lost"), losses.join(", ")],
    cards.some((card) => card.hasBoxes) && [html("i", { class: "unit" }), "free"],
    cards.some((card) => card.hasShifts) && [html("i", { class: "unit off" }), "off shift or down"],
  ];
  byId("legend").replaceChildren(
    ...entries.filter(Boolean).map((parts) => html("li", {}, ...parts)),
  );
}
