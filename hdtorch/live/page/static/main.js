// The steps, the cues and the controls.

import { act, download, listen, showNotice } from "./connection.js";
import { byId, setName, setText } from "./dom.js";
import { NO_DECISION, showDecision, showModel } from "./model.js";
import { showSignals, showSource } from "./signals.js";
import { gesturesIn, showTrials } from "./trials.js";

const STEPS = ["signals", "record", "train", "use", "download"];
const ORDERS = { relax: "Relax. Next comes", begin: "Now make", hold: "Hold" };

let isCueing = false;
let focusBeforeCue = null;

// The step is in the address, so that a reload comes back to it.
function showStep() {
  const step = STEPS.find((each) => location.hash === `#${each}`) ?? STEPS[0];
  document.body.dataset.step = step;
  for (const each of STEPS) byId(each).hidden = isCueing || each !== step;
  for (const button of document.querySelectorAll("nav button")) {
    button.ariaCurrent = button.dataset.step === step ? "step" : null;
  }
}

function goTo(step) {
  location.hash = step;
  showStep();
  if (!byId("notice").classList.contains("busy")) showNotice(null);
  focusHeading();
  scrollTo(0, 0);
}

function focusHeading() {
  byId(document.body.dataset.step).querySelector("h1").focus();
}

function showCue(cue) {
  if (isCueing !== (cue.phase !== null)) {
    isCueing = !isCueing;
    if (isCueing) focusBeforeCue = document.activeElement;
    byId("cue").hidden = !isCueing;
    showStep();
    (isCueing ? byId("cue") : focusBeforeCue).focus();
    if (document.activeElement === document.body) focusHeading();
  }
  if (!isCueing) return;
  // In a test, the next gesture is a surprise.
  const isSecret = cue.is_test && cue.phase === "relax";
  const order = cue.is_test && !isSecret ? ORDERS.begin : ORDERS[cue.phase];
  byId("cue").dataset.phase = cue.phase;
  setText(byId("cue-title"), `${cue.title}: ${cue.number} of ${cue.total}`);
  setText(byId("cue-order"), isSecret ? "Relax" : order);
  setName(byId("cue-gesture"), isSecret ? "…" : cue.gesture);
  byId("cue-progress").value = cue.phase === "begin" ? 0 : cue.progress;
  byId("cue-rules").hidden = byId("cue-decision").hidden = !cue.is_test;
}

function showWork({ job, notice, is_error }) {
  byId("notice").classList.toggle("busy", job !== null);
  showNotice(job === null ? notice : `${job} …`, job === null && is_error);
}

function onSubmit(form, send) {
  byId(form).addEventListener("submit", (event) => {
    event.preventDefault();
    send(Object.fromEntries(new FormData(event.target)));
  });
}

onSubmit("plan", ({ gestures, trials, seconds }) => act("record", {
  gestures: gesturesIn(gestures),
  trials: Number(trials),
  seconds: Number(seconds),
}));
onSubmit("training", (choices) => act("train", choices));
for (const form of ["teach-gesture", "teach-position"]) {
  onSubmit(form, async (name) => (await act(form, name)) && byId(form).reset());
}
for (const action of ["adapt", "test", "undo", "stop", "turn-band"]) {
  byId(action).addEventListener("click", () => act(action));
}
byId("ring").addEventListener("change", async ({ target }) => {
  const isAccepted = await act("ring", { is_ring: target.checked });
  if (!isAccepted) target.checked = !target.checked;
});
for (const button of document.querySelectorAll("button[data-step]")) {
  button.addEventListener("click", () => goTo(button.dataset.step));
}
for (const button of document.querySelectorAll("button[data-file]")) {
  button.addEventListener("click", () => download(button.dataset.file));
}

addEventListener("hashchange", showStep);
addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("input:not([type=checkbox]), select");
  const hasModifier = event.ctrlKey || event.metaKey || event.altKey;
  if (event.key === "Escape" && isCueing) act("stop");
  else if (!isTyping && !hasModifier && STEPS[event.key - 1]) goTo(STEPS[event.key - 1]);
});

showStep();
listen({
  source: showSource,
  signals: showSignals,
  cue: showCue,
  work: showWork,
  trials: showTrials,
  model: showModel,
  decision: showDecision,
}, () => showDecision(NO_DECISION));
