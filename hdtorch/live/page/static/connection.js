// Talking to the session. It holds all state, so a reload loses nothing.

import { byId, element, setText } from "./dom.js";

const RETRY_MS = 1000;
const GONE = "The connection to hdtorch is lost. If you have started it again, open its new address.";

export function listen(handlers, onLoss) {
  const socket = new WebSocket(new URL("events", document.baseURI.replace(/^http/, "ws")));
  socket.onmessage = (event) => {
    const message = JSON.parse(event.data);
    handlers[message.kind](message);
  };
  socket.onclose = () => {
    showTrouble(GONE);
    onLoss();
    setTimeout(() => listen(handlers, onLoss), RETRY_MS);
  };
}

export function showTrouble(text) {
  setText(byId("trouble"), text ?? "");
  byId("trouble").hidden = !text;
  document.body.classList.toggle("away", Boolean(text));
}

export function showNotice(text, isError = false) {
  const notice = byId("notice");
  setText(notice, text ?? "");
  notice.hidden = !text;
  notice.classList.toggle("error", isError);
  if (isError) notice.scrollIntoView({ block: "nearest" });
}

// The response, or nothing once the reason has been shown.
async function request(path, options) {
  try {
    const response = await fetch(path, options);
    if (response.ok) return response;
    showNotice(await response.text(), true);
  } catch {
    showTrouble(GONE);
  }
}

export function act(action, details = {}) {
  showNotice(null);
  return request(`do/${action}`, { method: "POST", body: JSON.stringify(details) });
}

export async function download(name) {
  showNotice(`Preparing ${name} …`);
  const response = await request(`download/${name}`);
  if (!response) return;
  const address = URL.createObjectURL(await response.blob());
  element("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
  showNotice(`Downloaded ${name}.`);
}
