// The plan for recording, and the trials so far.

import { act } from "./connection.js";
import { byId, element, percent } from "./dom.js";

const POOR_ACCURACY = 0.7;
let shownPlan = null;
let cards = new Map(); // By file.

// The table is rebuilt only for other trials, so that a button does not vanish under a finger.
export function showTrials({ plan, trials }) {
  showPlan(plan);
  if (cards.size !== trials.length || !trials.every((trial) => cards.has(trial.file))) {
    buildTable(trials);
  }
  const loudest = Math.max(...trials.map((trial) => Math.max(0, ...(trial.outline ?? []))));
  for (const trial of trials) fillCard(cards.get(trial.file), trial, loudest);
}

function buildTable(trials) {
  const rows = new Map();
  cards = new Map();
  for (const trial of trials) {
    const name = trial.position === null ? trial.gesture : `${trial.gesture}, ${trial.position}`;
    cards.set(trial.file, emptyCard(trial, name));
    rows.set(name, [...(rows.get(name) ?? []), cards.get(trial.file)]);
  }
  const table = element("table", {},
    element("caption", {}, "The bars show the muscles' activity through each trial. " +
      "Redo one that is uneven, or unlike the others of its gesture."),
    ...[...rows].map(([name, alike]) => element("tr", {},
      element("th", { scope: "row" }, name),
      element("td", {}, ...alike))));
  const hadFocus = byId("trials").contains(document.activeElement);
  byId("trials").replaceChildren(trials.length ? table : "");
  byId("to-train").hidden = trials.length === 0;
  if (hadFocus) byId("plan").querySelector("button").focus();
}

// What is being typed stays, unless the session's plan has changed.
function showPlan(plan) {
  if (JSON.stringify(plan) === JSON.stringify(shownPlan)) return;
  shownPlan = plan;
  const fields = byId("plan").elements;
  fields.gestures.value = plan.gestures.join(", ");
  fields.trials.value = plan.trials;
  fields.seconds.value = plan.seconds;
}

// A model's gestures may have commas in their names, so an untouched list is not split.
export function gesturesIn(text) {
  if (text === shownPlan?.gestures.join(", ")) return shownPlan.gestures;
  return text.split(",").filter((name) => name.trim());
}

function emptyCard(trial, name) {
  const button = (action, text) => element("button", {
    ariaLabel: `${text} trial ${trial.number} of ${name}`,
    onclick: () => act(action, { file: trial.file }),
  }, text);
  return element("div", { className: "trial" },
    element("span"),
    element("div", { className: "outline" }),
    button("redo", "Redo"),
    button("discard", "Drop"));
}

function fillCard(card, trial, loudest) {
  const remarks = [`Trial ${trial.number}`];
  if (trial.held_out !== null) remarks.push(`${percent(trial.held_out)} right`);
  if (trial.gaps) remarks.push("lost samples");
  card.querySelector("span").textContent = remarks.join(", ");
  card.classList.toggle("poor", trial.gaps > 0 || (trial.held_out ?? 1) < POOR_ACCURACY);
  card.querySelector(".outline").replaceChildren(...(trial.outline ?? []).map((level) =>
    element("i", { style: `height: ${(100 * level) / loudest}%` })));
}
