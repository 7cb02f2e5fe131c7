// Search, sort and favourites: they travel in the panel's option, and the first two in the address.
import { setOption } from "./panels.js";
import { watchPanels } from "./socket.js";

// The socket closes on a flood of messages, and a held key would be one.
const TYPING_PAUSE_MS = 80;

const form = document.querySelector(".market-search");
const panel = document.querySelector('[data-panel="markets"]');

const shownOption = () => new URLSearchParams(decodeURIComponent(panel.dataset.ref.split(":")[4]));

let favourites = shownOption().getAll("f");
let typingTimer = 0;

function show() {
  const chosen = { q: form.elements.q.value.trim(), sort: shownOption().get("sort"), only: +form.elements.only.checked };
  const entries = Object.entries(chosen).filter(([, value]) => value);
  const option = new URLSearchParams([...entries, ["stars", 1], ...favourites.map((symbol) => ["f", symbol])]);
  setOption(panel, option);
  watchPanels();
  return entries;
}

function showAfresh() {
  const entries = show();
  history.replaceState(null, "", `?${new URLSearchParams([["venue", form.dataset.venue], ...entries])}`);
  // A pointer left resting on the table must not hold on to the rows of the last search.
  form.dispatchEvent(new PointerEvent("pointerover", { bubbles: true }));
  panel.querySelector(".scroll")?.scrollTo({ top: 0 });
}

form.addEventListener("input", () => {
  clearTimeout(typingTimer);
  typingTimer = setTimeout(showAfresh, TYPING_PAUSE_MS);
});
form.addEventListener("submit", (event) => event.preventDefault());
panel.addEventListener("deskwatch:switched", showAfresh);
document.addEventListener("deskwatch:favourites", ({ detail }) => {
  favourites = detail.symbols;
  show();
});
