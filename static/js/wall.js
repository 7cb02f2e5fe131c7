// A board that nobody attends: it fits the display, shouts when stale and looks after itself.
import { board, isOffline } from "./board.js";
import { serverNow } from "./socket.js";
import { ageInWords } from "./time.js";

// The display on which type has its usual size, and the least height that a row needs there.
const USUAL_WIDTH = 1440;
const USUAL_HEIGHT = 810;
const ROW_HEIGHT = 48;
const BAR_HEIGHT = 48;
const SMALLEST_ZOOM = 0.6;
const TOAST_MS = 30000;
const CONTROLS_MS = 4000;

const bar = document.getElementById("wall-bar");
const alarm = document.getElementById("alarm");
const toasts = document.getElementById("toasts");
const fullScreen = document.getElementById("full-screen");

// Zoom, not a font size: it also scales paddings and what the charts draw.
function fit() {
  const rows = getComputedStyle(board).gridTemplateRows.split(" ").length;
  const height = Math.max(USUAL_HEIGHT, rows * ROW_HEIGHT + BAR_HEIGHT);
  const zoom = Math.max(SMALLEST_ZOOM, Math.min(innerWidth / USUAL_WIDTH, innerHeight / height));
  document.body.style.setProperty("--zoom", zoom.toFixed(3));
}

let answeringAt = serverNow();

function trouble() {
  if (isOffline()) return `Stale for ${ageInWords(serverNow() - answeringAt)}: Deskwatch is not answering`;
  answeringAt = serverNow();
  if (!board.dataset.version) return "This board has been deleted";
  const states = [...board.querySelectorAll(".panel[data-state]")].map((panel) => panel.dataset.state);
  const count = states.filter((state) => state !== "live").length;
  return count ? `${count} of ${states.length} panels ${count > 1 ? "are" : "is"} not live` : "";
}

function showState() {
  const text = trouble();
  if (alarm.textContent !== text) alarm.textContent = text;
  document.title = `${text ? "STALE · " : ""}${board.dataset.name} · Deskwatch`;
  // Nobody will scroll, so a panel must say when it holds more than it shows.
  for (const tile of board.children) {
    const list = tile.querySelector(".scroll");
    const hidden = list ? Math.max(list.scrollHeight - list.clientHeight, list.scrollWidth - list.clientWidth) : 0;
    tile.toggleAttribute("data-clipped", hidden > 4);
  }
}

// The browser gives the lock up whenever the page is hidden, and may refuse it at any time.
let wakeLock = null;
async function stayAwake() {
  if (document.hidden || wakeLock?.released === false) return;
  wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
}

// Only a server that has answered twice running, and then served this very page, is reloaded from.
let lastRelease = bar.dataset.release;
async function followRelease({ detail: { release } }) {
  const isSteady = release === lastRelease;
  lastRelease = release;
  if (!isSteady || release === bar.dataset.release) return;
  const page = await fetch(location.pathname, { redirect: "error" }).catch(() => null);
  if (page?.ok && !isOffline()) location.reload();
}

const expireLater = (toast) => setTimeout(() => toast.remove(), TOAST_MS);
toasts.childNodes.forEach(expireLater);
new MutationObserver((changes) => {
  for (const change of changes) change.addedNodes.forEach(expireLater);
}).observe(toasts, { childList: true });

let controlsTimer = 0;
function showControls() {
  clearTimeout(controlsTimer);
  document.body.classList.add("attended");
  controlsTimer = setTimeout(() => document.body.classList.remove("attended"), CONTROLS_MS);
}

fullScreen.hidden = !document.fullscreenEnabled;
fullScreen.addEventListener("click", () => {
  if (document.fullscreenElement) document.exitFullscreen();
  else document.documentElement.requestFullscreen().catch(() => {});
});
// A stray click must not lead the wall away.
board.addEventListener("click", (event) => event.target.closest(".tile a") && event.preventDefault());
board.addEventListener("deskwatch:arranged", fit);
board.addEventListener("deskwatch:answered", followRelease);
board.addEventListener("deskwatch:answered", stayAwake);
addEventListener("resize", fit);
addEventListener("pointermove", showControls);
addEventListener("pointerdown", showControls);
navigator.serviceWorker?.register(bar.dataset.worker, { scope: location.pathname }).catch(() => {});
setInterval(showState, 500);
fit();
showState();
showControls();
stayAwake();
