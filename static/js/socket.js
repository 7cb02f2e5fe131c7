// The tab's one socket, and the watchdog that marks the page stale when the server goes quiet.
import { markPanel, showAge, showPanel } from "./panels.js";

// The server sends something every 2 s.
const SILENCE_SECONDS = 6;
const RETRY_SECONDS = 2;
const ACKNOWLEDGE_EVERY = 16;
const LOGGED_OUT = 4401;
// All that a hidden tab keeps: its title's price, and its toasts.
const WANTED_WHILE_HIDDEN = '.desk [data-panel="ticker"], #inbox';

const holder = document.getElementById("socket");
const seconds = () => performance.now() / 1000;

let socket = null;
let frames = 0;
let watched = "";
let nextDial = 0;
// The server's clock less ours, by the fastest frame on this socket; a slower one is that much late.
let clockOffset = Date.now() / 1000 - seconds();
let isOffsetMeasured = false;
let lastSent = seconds() + clockOffset;
let isOffline = false;
let wallLead = clockOffset;

export const serverNow = () => seconds() + clockOffset;

// performance.now() stands still while the machine sleeps, and only the wall clock shows the gap.
function countSleep() {
  const lead = Date.now() / 1000 - seconds();
  if (lead - wallLead > SILENCE_SECONDS) clockOffset += lead - wallLead;
  wallLead = lead;
}

// htmx would reconnect too slowly, only on some close codes and never on silence, so each
// connection gets an element of its own and is given up by removing it.
function dial() {
  socket = null;
  frames = 0;
  watched = "";
  isOffsetMeasured = false;
  nextDial = seconds() + SILENCE_SECONDS;
  htmx.swap(holder, `<div hx-ext="ws" ws-connect="${holder.dataset.url}"></div>`, { swapStyle: "innerHTML" });
}

export function watchPanels() {
  const selector = document.hidden ? WANTED_WHILE_HIDDEN : "[data-ref]";
  const refs = [...document.querySelectorAll(selector)].map((panel) => panel.dataset.ref);
  if (!socket || refs.join() === watched) return;
  watched = refs.join();
  socket.sendImmediately(JSON.stringify({ watch: [...new Set(refs)] }));
}

function onFrame(event) {
  event.preventDefault();
  countSleep();
  const parsed = document.createElement("template");
  parsed.innerHTML = event.detail.message;
  const [stamp, ...panels] = parsed.content.children;
  const offset = stamp.dataset.sent - seconds();
  clockOffset = isOffsetMeasured ? Math.max(clockOffset, offset) : offset;
  isOffsetMeasured = true;
  if (serverNow() - stamp.dataset.sent > SILENCE_SECONDS) return;
  lastSent = Number(stamp.dataset.sent);
  nextDial = seconds() + SILENCE_SECONDS;
  setOffline(false);
  for (const panel of panels) showPanel(panel, serverNow());
  if (++frames % ACKNOWLEDGE_EVERY === 0) socket?.sendImmediately(JSON.stringify({ ack: frames }));
}

function setOffline(offline) {
  if (offline === isOffline) return;
  isOffline = offline;
  document.getElementById("offline").hidden = !offline;
  if (!offline) return;
  for (const panel of document.querySelectorAll("[data-ref][data-state]")) {
    if (panel.dataset.state !== "error") markPanel(panel, "stale", lastSent);
  }
}

function watchdog() {
  countSleep();
  if (serverNow() - lastSent > SILENCE_SECONDS) {
    // Once marked stale, every panel must be sent again, which only a new socket brings about.
    if (!isOffline) nextDial = 0;
    setOffline(true);
  }
  if (seconds() >= nextDial) dial();
  if (document.hidden) return;
  for (const label of document.querySelectorAll(".state[data-since]")) {
    showAge(label.closest("[data-ref]"), serverNow());
  }
}

function onClose(event) {
  if (event.detail.event.code === LOGGED_OUT) return location.reload();
  socket = null;
  htmx.swap(holder, "", { swapStyle: "innerHTML" });
  nextDial = seconds() + RETRY_SECONDS * Math.random();
  // A socket that was working has ended: say so now rather than after the silence.
  if (frames) setOffline(true);
}

function onVisibilityChange() {
  if (document.hidden) {
    for (const panel of document.querySelectorAll('[data-ref][data-state="live"]')) {
      if (!panel.matches(WANTED_WHILE_HIDDEN)) markPanel(panel, "connecting");
    }
  }
  watchPanels();
  watchdog();
}

function switchPanel(event) {
  const button = event.target.closest("[data-switch]");
  const panel = button?.closest("[data-ref]");
  if (!panel || panel.dataset.ref === button.dataset.switch) return;
  panel.dataset.ref = button.dataset.switch;
  if (!isOffline) markPanel(panel, "connecting");
  panel.dispatchEvent(new CustomEvent("deskwatch:switched", { bubbles: true }));
  watchPanels();
}

// htmx would log a failed connection as an error. The close that follows is what matters.
function createQuietSocket(url) {
  const created = new WebSocket(url);
  created.addEventListener("error", (event) => event.stopImmediatePropagation());
  return created;
}

if (holder) {
  htmx.createWebSocket = createQuietSocket;
  holder.addEventListener("htmx:wsOpen", (event) => {
    socket = event.detail.socketWrapper;
    watchPanels();
  });
  holder.addEventListener("htmx:wsBeforeMessage", onFrame);
  holder.addEventListener("htmx:wsClose", onClose);
  document.addEventListener("htmx:afterSettle", watchPanels);
  document.addEventListener("visibilitychange", onVisibilityChange);
  document.addEventListener("click", switchPanel);
  // The back button can bring a page back from memory, frozen as it was left.
  addEventListener("pageshow", (event) => event.persisted && location.reload());
  document.documentElement.dataset.watched = "";
  setInterval(watchdog, 500);
  watchdog();
}
