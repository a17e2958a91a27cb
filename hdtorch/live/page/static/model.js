// The model: how well it did on held-out trials, its decisions, and its tests.

import { byId, element, percent, setName, setText, showAll, sum } from "./dom.js";
import { channelName } from "./signals.js";

const NOTABLE_CONFUSION = 0.05;
const MOST_CONFUSIONS = 3;
const SHOWN_TESTS = 3;
const REASONS = {
  faults: "Most channels are flat or noisy.",
  mains: "The signal is mains hum. Is the band on the arm?",
  distant: "The signal is unlike all that was taught.",
  untaught: "This is not clearly a gesture that was taught.",
  unsure: "Two gestures fit about equally well.",
  "no signal": "No signal is coming.",
  stopped: "The signal has ended.",
};
const ADVICE = "Much of the signal is unlike what was taught. If the band has moved, adapt below.";
export const NO_DECISION = { label: null, strength: 0, confidence: 0, faults: {}, reason: "no signal" };

export function showModel(model) {
  const hasModel = model.labels !== null;
  showAll(".with-model", hasModel);
  showAll(".without-model", !hasModel);
  if (!hasModel) return;
  byId("labels").replaceChildren(...model.labels.map((label) => element("li", {}, label)));
  byId("assessment").replaceChildren(...assessment(model.assessment));
  byId("tests").replaceChildren(...model.tests.map(testResult).slice(-SHOWN_TESTS).reverse());
  showAll(".with-tests", model.tests.length > 0);
  setText(byId("last-step"), `Last change: ${model.steps.at(-1)}.`);
  byId("undo").disabled = model.steps.length < 2;
}

export function showDecision({ label, strength, confidence, faults, reason, advises_adapting }) {
  const name = label === null ? "?" : String(label);
  setName(byId("gesture"), name);
  setText(byId("cue-decision").firstElementChild, name);
  for (const chip of byId("labels").children) {
    chip.ariaCurrent = chip.textContent === name ? "true" : null;
  }
  for (const [meter, share] of Object.entries({ strength, confidence })) {
    byId(meter).value = share ?? 0;
    setText(byId(`${meter}-text`), share === null ? "–" : percent(share));
  }
  setText(byId("reason"), advises_adapting ? ADVICE : (REASONS[reason] ?? ""));
  const found = Object.entries(faults).map(([channel, fault]) => `${channelName(channel)} is ${fault}`);
  setText(byId("faults"), found.length ? `Channel ${found.slice(0, 4).join(", ")}.` : "");
}

function assessment(found) {
  if (found === null) {
    return [element("p", {}, "This model has no measured accuracy. " +
      "Train on two or more trials of each gesture to get a new model that has, in its place.")];
  }
  const { labels, confusion } = found;
  const right = sum(confusion.map((row, at) => row[at]));
  // A row's last count is that of its rejected windows.
  const rows = confusion
    .map((counts, at) => ({ at, shares: counts.map((count) => count / sum(counts)).slice(0, -1) }))
    .filter(({ at }) => sum(confusion[at]) > 0);
  return [
    element("p", {},
      element("span", { className: "figure" }, percent(right / sum(confusion.flat()))),
      "right on held-out trials"),
    element("p", { className: "quiet" }, "Each trial was judged by a model that had not learned it. " +
      "Expect less on another day, or with the arm elsewhere."),
    ...confusions(labels, rows),
    confusionTable(labels, rows),
  ];
}

function confusions(labels, rows) {
  const worst = rows
    .flatMap(({ at, shares }) => shares.map((share, other) => ({ at, other, share })))
    .filter(({ at, other, share }) => at !== other && share >= NOTABLE_CONFUSION)
    .sort((first, second) => second.share - first.share)
    .slice(0, MOST_CONFUSIONS);
  if (worst.length === 0) {
    return [element("p", { className: "good" }, "No gesture is often taken for another.")];
  }
  return [
    ...worst.map(({ at, other, share }) => element("p", { className: "warning" },
      `“${labels[at]}” is taken for “${labels[other]}” ${percent(share)} of the time.`)),
    element("p", { className: "quiet" }, "Step 2 now shows how each trial did, and can redo it."),
  ];
}

function confusionTable(labels, rows) {
  const cell = (share, isRight) => element("td",
    { className: isRight ? "right" : "", style: `--share: ${share}` },
    share < 0.005 ? "" : percent(share));
  return element("table", { className: "confusion" },
    element("caption", {}, "Rows are what was made, and columns what was decided."),
    element("thead", {}, element("tr", {},
      element("th"), ...labels.map((label) => element("th", { scope: "col" }, label)))),
    element("tbody", {}, ...rows.map(({ at, shares }) => element("tr", {},
      element("th", { scope: "row" }, labels[at]),
      ...shares.map((share, other) => cell(share, other === at))))));
}

function testResult({ attempts }, at) {
  const completed = attempts.filter((attempt) => attempt.completion !== null);
  const mean = (time) => (sum(completed.map((each) => each[time])) / completed.length).toFixed(2);
  const missed = new Set(attempts.filter((each) => !completed.includes(each)).map((each) => each.gesture));
  const sentences = [
    `completed ${completed.length} of ${attempts.length} (${percent(completed.length / attempts.length)}).`,
  ];
  if (completed.length) {
    sentences.push(`On average, selection took ${mean("selection")} s and completion ${mean("completion")} s.`);
  }
  if (missed.size) sentences.push(`Missed: ${[...missed].join(", ")}.`);
  return element("p", {}, element("b", {}, `Test ${at + 1}: `), sentences.join(" "));
}
