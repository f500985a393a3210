// The panel that tells who is at a station, or what happened to one entity.

import { HELD, SERVED, WAITING } from "./animation-codes.js";
import { button, byId, counted, html, setText } from "./animation-elements.js";
import { countUpTo, entityLabel, entityNumber, stateBefore } from "./animation-records.js";

const [MOST_LISTED, ROWS_A_PAGE] = [40, 50];
const LOOKS = { waiting: "waiting", preempted: "pre-empted", serving: "in service", held: "held" };
const ENDINGS = {
  served: "is done at",
  abandoned: "gives up at",
  withdrawn: "withdraws from",
  blocked: "is turned away from",
  balked: "balks at",
  ejected: "is ejected from",
  interrupted: "is interrupted at",
  taken: "is taken from",
};

function sentence(records, change) {
  const { visits, changes, stations, outcomes } = records;
  const visit = changes.visit[change];
  const { name, isStore } = stations[visits.station[visit]];
  const [before, unit, units] = [
    stateBefore(records, change),
    changes.unit[change],
    changes.units[change],
  ];
  const several = units > 1 ? `, ${counted(units)} units` : "";
  switch (changes.state[change]) {
    case WAITING:
      return before === SERVED ? `is pre-empted at ${name}` : `arrives at ${name}${several}`;
    case SERVED:
      if (isStore) return `is put in ${name}`;
      return `starts at ${name}${several || (unit < 0 ? "" : `, unit\u00a0${unit}`)}`;
    case HELD:
      return `is done, but held at ${name}`;
    default:
      if (isStore && outcomes[visits.outcome[visit]] === "served")
        return `gets an item from ${name}`;
      return `${before === HELD ? "leaves" : ENDINGS[outcomes[visits.outcome[visit]]]} ${name}`;
  }
}

export class Inspector {
  /** The player has `time`, `pause()`, `jump(time)` and `highlight(entity)`. */
  constructor(replay, clock, player) {
    Object.assign(this, { replay, clock, player, records: replay.records });
    this.history = null;
    byId("search").addEventListener("click", () => this.#find());
    byId("find").addEventListener("keydown", (event) => {
      if (event.key === "Enter") this.#find();
    });
  }

  showStation(index) {
    const { records, replay, clock, player } = this;
    const { name, isStore } = records.stations[index];
    const { inside, queue } = replay.stations[index];
    player.pause();
    const entry = (visit) => {
      const look = replay.look(visit);
      const state = isStore && look === "serving" ? "in store" : LOOKS[look];
      const choice = button(entityLabel(records, visit), () => this.showEntity(visit));
      return html("li", {}, choice, ` ${state}`);
    };
    const entries = [inside, queue].flatMap((visits) => {
      const rest = visits.size - MOST_LISTED;
      const listed = visits.first(MOST_LISTED).map(entry);
      return rest > 0 ? [...listed, html("li", {}, `and ${counted(rest)} more`)] : listed;
    });
    const when = clock.withUnit(byId("time").value);
    const lead = entries.length ? `Here at ${when}:` : `Nobody is here at ${when}.`;
    this.history = null;
    byId("attributes").replaceChildren();
    player.highlight(null);
    this.#present(name, html("p", { class: "hint" }, lead), html("ul", {}, ...entries));
  }

  showEntity(visit) {
    const { records, clock, player } = this;
    const { visits, changes } = records;
    const entity = visits.entity[visit];
    const own = [];
    changes.visit.forEach((other, change) => {
      if (visits.entity[other] === entity) own.push(change);
    });
    this.history = {
      changes: own,
      times: own.map((change) => changes.time[change]),
      rows: html("tbody"),
      pages: html("p", { class: "group hint" }),
    };
    const headings = [clock.unit || "time", "event"].map((text) => html("th", {}, text));
    const table = html(
      "table",
      {},
      html("thead", {}, html("tr", {}, ...headings)),
      this.history.rows,
    );
    const isCut = records.cutEntities.includes(entity);
    const note = isCut ? "It has more visits, at times or stations that this page leaves out." : "";
    this.update(player.time);
    this.#present(
      entityLabel(records, visit),
      table,
      this.history.pages,
      html("p", { class: "hint" }, note),
    );
    this.#revealLatest();
    player.highlight(entity);
  }

  /** Marks how far the history has come, and turns to that page of it. */
  update(time) {
    const { history } = this;
    const past = history && countUpTo(history.times, time);
    if (!history || past === history.past) return;
    history.past = past;
    const latest = Math.max(past - 1, 0);
    this.#showAttributes(this.records.changes.visit[history.changes[latest]]);
    this.#turnTo(Math.floor(latest / ROWS_A_PAGE));
    this.#revealLatest();
  }

  /** Only the panel scrolls, since the reader may be watching the stations. */
  #revealLatest() {
    const panel = byId("about");
    const row = this.history.rows.querySelector("[aria-current=true]");
    if (!row?.isConnected) return;
    const [inner, outer] = [row.getBoundingClientRect(), panel.getBoundingClientRect()];
    panel.scrollTop +=
      Math.max(inner.bottom - outer.bottom, 0) + Math.min(inner.top - outer.top, 0);
  }

  #turnTo(page) {
    const { history } = this;
    const first = page * ROWS_A_PAGE;
    if (page !== history.page) {
      const hadFocus = byId("about").contains(document.activeElement);
      const changes = history.changes.slice(first, first + ROWS_A_PAGE);
      history.page = page;
      history.rows.replaceChildren(...changes.map((change) => this.#row(change)));
      const [last, all] = [first + changes.length, history.changes.length];
      const parts = [
        all > ROWS_A_PAGE && `${counted(first + 1)} to ${counted(last)} of ${counted(all)}`,
        first > 0 && button("Earlier", () => this.#turnTo(page - 1)),
        last < all && button("Later", () => this.#turnTo(page + 1)),
      ];
      history.pages.replaceChildren(...parts.filter(Boolean));
      if (hadFocus) byId("subject").focus({ preventScroll: true });
    }
    Array.from(history.rows.children).forEach((row, i) => {
      row.classList.toggle("future", first + i >= history.past);
      row.setAttribute("aria-current", first + i === history.past - 1);
    });
  }

  #row(change) {
    const { records, clock, player } = this;
    const time = records.changes.time[change];
    const link = button(clock.brief(time), () => player.jump(time));
    link.disabled = time < records.start || time > records.end;
    return html("tr", {}, html("td", {}, link), html("td", {}, sentence(records, change)));
  }

  #showAttributes(visit) {
    const pairs = this.records.attributes
      .filter(([, values]) => values[visit] !== null)
      .flatMap(([name, values]) => [html("dt", {}, name), html("dd", {}, values[visit])]);
    byId("attributes").replaceChildren(...pairs);
  }

  #present(subject, ...parts) {
    setText(byId("subject"), subject);
    setText(byId("not-found"), "");
    byId("about").replaceChildren(...parts);
    byId("about").scrollTop = 0;
    byId("subject").focus();
  }

  /** By its whole label, or else by its number or its name alone. */
  #find() {
    const { records } = this;
    const text = byId("find").value.trim();
    if (!text) return;
    const { entity, name } = records.visits;
    const matches = (_, visit) =>
      text === entityNumber(records, visit) ||
      text === records.names[name[visit]] ||
      text === entityLabel(records, visit);
    const visit = entity.findIndex(matches);
    if (visit >= 0) this.showEntity(visit);
    else setText(byId("not-found"), `No entity here is “${text}”.`);
  }
}
