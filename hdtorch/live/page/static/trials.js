// The plan for recording, and the trials so far.

import { act } from "./connection.js";
import { byId, element, percent } from "./dom.js";

const POOR_ACCURACY = 0.7;
let shownPlan = null;

export function showTrials({ plan, trials }) {
  showPlan(plan);
  const rows = new Map();
  for (const trial of trials) {
    const name = trial.position === null ? trial.gesture : `${trial.gesture}, ${trial.position}`;
    rows.set(name, [...(rows.get(name) ?? []), trial]);
  }
  const loudest = Math.max(...trials.map((trial) => Math.max(0, ...(trial.outline ?? []))));
  const table = element("table", {},
    element("caption", {}, "The bars show the muscles' activity through each trial. " +
      "Redo one that is uneven, or unlike the others of its gesture."),
    ...[...rows].map(([name, own]) => element("tr", {},
      element("th", { scope: "row" }, name),
      element("td", {}, ...own.map((trial) => card(trial, name, loudest))))));

  const focused = document.activeElement.ariaLabel;
  byId("trials").replaceChildren(trials.length ? table : "");
  [...table.querySelectorAll("button")].find((each) => each.ariaLabel === focused)?.focus();
  byId("to-train").hidden = trials.length === 0;
}

// What is being typed stays, unless the session's plan has changed.
function showPlan(plan) {
  if (JSON.stringify(plan) === shownPlan) return;
  shownPlan = JSON.stringify(plan);
  const fields = byId("plan").elements;
  fields.gestures.value = plan.gestures.join(", ");
  fields.trials.value = plan.trials;
  fields.seconds.value = plan.seconds;
}

function card(trial, name, loudest) {
  const facts = [`Trial ${trial.number}`];
  if (trial.held_out !== null) facts.push(`${percent(trial.held_out)} right`);
  if (trial.gaps) facts.push("lost samples");
  const isPoor = trial.gaps > 0 || (trial.held_out ?? 1) < POOR_ACCURACY;
  const bars = (trial.outline ?? []).map((level) =>
    element("i", { style: `height: ${(100 * level) / loudest}%` }));
  const button = (action, text) => element("button", {
    ariaLabel: `${text} trial ${trial.number} of ${name}`,
    onclick: () => act(action, { file: trial.file }),
  }, text);
  return element("div", { className: isPoor ? "trial poor" : "trial" },
    facts.join(", "),
    element("div", { className: "outline" }, ...bars),
    button("redo", "Redo"),
    button("discard", "Drop"));
}
