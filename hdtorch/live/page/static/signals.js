// The source, its traces and its poor channels.

import { showTrouble } from "./connection.js";
import { byId, element, setText } from "./dom.js";

const LANE = 120; // Traces come between -50 and 50.
const DRAWING_SHARE = 0.12; // Of the time.
const REMEDIES = {
  flat: "is flat. Check its lead, and that it touches the skin.",
  clipped: "is clipped. Lower the gain, or press the electrode on.",
  noisy: "is noisy even at rest. Press the electrode on, or wet the skin.",
  "mains hum": "has mostly mains hum. Check the reference electrode, and move away from cables.",
};
const MOST_REMEDIES = 6;
const STAND_INS = {
  simulated: "This signal is simulated, and no person's. The simulated arm follows the cues, " +
    "so you can try every step. For a real band, give hdtorch live a source.",
  replayed: "This signal is replayed from recordings. They repeat, so any accuracy here is flattering.",
};

let source = { channels: [], poor: {} };
let restUntil = 0;

export function showSource(latest) {
  const before = source;
  source = latest;
  const origins = { simulated: "Simulated signal", replayed: `Replayed: ${source.name.replace("replay:", "")}` };
  setText(byId("origin"), origins[source.origin] ?? source.name);
  byId("origin").classList.toggle("stand-in", source.origin in STAND_INS);
  setText(byId("stand-in"), STAND_INS[source.origin] ?? "");
  byId("stand-in").hidden = !(source.origin in STAND_INS);
  setText(byId("band"), source.band);
  setText(byId("lost"), source.lost ? `Samples lost: ${source.lost.toLocaleString()}` : "");
  setText(byId("making"), source.making === null ? "" : `The ${source.origin} arm: ${source.making}`);
  setText(byId("folder"), source.folder);
  byId("turn-band").hidden = source.making === null;
  byId("ring").checked = source.is_ring;
  byId("ring-choice").hidden = source.has_layout || source.channels.length < 2;
  showTrouble(source.trouble && `${source.trouble}.`);
  const poorOf = (each) => JSON.stringify([each.channels, each.poor]);
  if (poorOf(before) !== poorOf(source)) showChannels();
}

export const channelName = (channel) => source.channels[channel];

function showChannels() {
  const labels = source.channels.map((name, channel) => {
    const fault = source.poor[channel];
    return element("li", { className: fault ? "warning" : "" }, fault ? `${name} ${fault}` : name);
  });
  byId("channels").replaceChildren(...labels);
  byId("channels").style.setProperty("--channels", labels.length);

  const poor = Object.entries(source.poor);
  const lines = poor.slice(0, MOST_REMEDIES).map(([channel, fault]) =>
    element("p", { className: "warning" }, `Channel ${channelName(channel)} ${REMEDIES[fault]}`));
  if (poor.length > MOST_REMEDIES) {
    lines.push(element("p", { className: "warning" }, `${poor.length} are marked in all.`));
  }
  if (poor.length === 0) {
    lines.push(element("p", { className: "good" }, "No channel looks flat, clipped or noisy."));
  }
  byId("contact").replaceChildren(...lines);
}

// On a slow computer it skips frames, and leaves the processor to the decisions.
export function showSignals(frame) {
  const started = performance.now();
  if (document.hidden || started < restUntil) return;
  draw(frame);
  restUntil = started + (performance.now() - started) / DRAWING_SHARE;
}

function draw({ traces, bins }) {
  const style = getComputedStyle(document.body);
  const [sound, poor] = ["--accent", "--warning"].map((colour) => ({
    x: [],
    y: [],
    mode: "lines",
    fill: "toself",
    fillcolor: style.getPropertyValue(colour),
    line: { color: style.getPropertyValue(colour), width: 1, simplify: false },
  }));
  // Each channel is a band: along its lowest samples, and back along its highest.
  traces.forEach(([lowest, highest], channel) => {
    const band = channel in source.poor ? poor : sound;
    const places = lowest.map((_, at) => bins - lowest.length + at);
    band.x.push(...places, ...places.reverse(), null);
    band.y.push(...[...lowest, ...highest.reverse()].map((value) => value - LANE * channel), null);
  });
  const plot = byId("plot");
  Plotly.react(plot, [sound, poor], {
    width: plot.clientWidth,
    height: plot.clientHeight,
    margin: { l: 0, r: 0, t: 0, b: 0 },
    xaxis: { visible: false, range: [0, bins - 1] },
    yaxis: { visible: false, range: [LANE * (0.5 - traces.length), LANE * 0.5] },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
  }, { staticPlot: true });
}
