// Keeps an open board in step with its owner's edits and with what this person may see.
// The socket keeps each panel live; this only adds, removes and arranges them.
import { markPanel } from "./panels.js";
import { serverNow, watchPanels } from "./socket.js";
import { localiseTimes } from "./time.js";

const CHECK_MS = 3000;
const ANSWER_MS = 10000;

export const board = document.getElementById("board");
export const isOffline = () => !document.getElementById("offline").hidden;

const announce = (name, detail) => board.dispatchEvent(new CustomEvent(`deskwatch:${name}`, { detail }));
const panelIn = (tile) => tile.querySelector(":scope > [data-ref]");

// A panel that stays is left alone, so that a chart keeps its zoom and a switched step stays switched.
function reuse(fresh) {
  const tile = fresh.id && document.getElementById(fresh.id);
  if (!tile || ![tile.dataset.shows, panelIn(tile)?.dataset.ref].includes(fresh.dataset.shows)) return fresh;
  if (tile.dataset.accountShown !== fresh.dataset.accountShown) return fresh;
  tile.className = fresh.className;
  tile.dataset.shows = fresh.dataset.shows;
  for (const field of tile.querySelectorAll(".tile-tools select:not(:focus)")) {
    field.value = fresh.querySelector(`.tile-tools [name="${field.name}"]`).value;
  }
  return tile;
}

function wake(tile) {
  localiseTimes(tile);
  htmx.process(tile);
  const panel = panelIn(tile);
  if (panel && isOffline()) markPanel(panel, "stale", serverNow());
  panel?.dispatchEvent(new CustomEvent("deskwatch:panel", { bubbles: true }));
}

function arrange(fresh) {
  const focused = document.activeElement;
  const tiles = [...fresh.children].map(reuse);
  const added = tiles.filter((tile) => tile.parentNode !== board);
  for (const old of [...board.children]) if (!tiles.includes(old)) old.remove();
  tiles.forEach((tile, index) => board.children[index] === tile || board.insertBefore(tile, board.children[index] ?? null));
  if (focused !== document.activeElement) focused.focus();
  added.forEach(wake);
  Object.assign(board.dataset, { version: fresh.dataset.version, name: fresh.dataset.name });
  document.querySelector("[data-board-name]").textContent = fresh.dataset.name;
  watchPanels();
  announce("arranged", { lostFocus: !focused.isConnected });
}

function showDeleted() {
  const textContent = "This board has been deleted. Choose another under Boards.";
  board.replaceChildren(Object.assign(document.createElement("p"), { className: "card empty", textContent }));
  board.dataset.version = "";
  watchPanels();
}

// Only a good answer changes the page. The socket's watchdog says when the server is away.
async function ask() {
  const { url, mode, version } = board.dataset;
  const options = { redirect: "error", signal: AbortSignal.timeout(ANSWER_MS) };
  const response = await fetch(`${url}?${new URLSearchParams({ mode, version })}`, options);
  const release = response.headers.get("Deskwatch-Release");
  // Without the header, it is a proxy's answer or an error page.
  if (!release) return;
  if (response.headers.has("Deskwatch-Deleted")) return showDeleted();
  if (response.status === 200) {
    const parsed = Object.assign(document.createElement("template"), { innerHTML: await response.text() });
    arrange(parsed.content.firstElementChild);
  }
  announce("answered", { release });
}

// One at a time, so that an older arrangement never lands on a newer one.
let underWay = null;
let isWantedAgain = false;

function refresh() {
  isWantedAgain = Boolean(underWay);
  underWay ??= ask().catch(() => {}).finally(() => {
    underWay = null;
    if (isWantedAgain) refresh();
  });
}

const inbox = document.getElementById("inbox");
let roles = inbox.dataset.roles;
inbox.addEventListener("deskwatch:panel", () => {
  if (roles !== inbox.dataset.roles) announce("access");
  roles = inbox.dataset.roles;
});
board.addEventListener("deskwatch:access", refresh);
document.addEventListener("deskwatch:board", refresh);
setInterval(() => document.hidden || isOffline() || refresh(), CHECK_MS);
