// The codes in a log's records: the states of a visit, and the entities that are no process.

import { byId } from "./animation-elements.js";

export const { WAITING, SERVED, HELD, GONE, NOBODY } = JSON.parse(byId("codes").textContent);
