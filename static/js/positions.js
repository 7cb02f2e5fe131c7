// The table of all positions: the age of rows that are not live and, on its own page, the filters.
import { setOption } from "./panels.js";
import { serverNow, watchPanels } from "./socket.js";
import { ageInWords } from "./time.js";

// The socket closes on a flood of messages, and a held key would be one.
const TYPING_PAUSE_MS = 120;
const TABLE = '[data-panel="all_positions"]';

function showAges() {
  for (const label of document.querySelectorAll(`${TABLE} tr[data-state] .row-state[data-since]`)) {
    label.textContent = `${label.closest("tr").dataset.state} ${ageInWords(serverNow() - label.dataset.since)}`;
  }
}

document.addEventListener("deskwatch:panel", ({ target }) => target.matches(TABLE) && showAges());
setInterval(showAges, 1000);
showAges();

const form = document.getElementById("position-filters");
const panel = document.querySelector(TABLE);

// The filters come from the form even after a switch, whose button may be older than the typing.
function showAfresh({ fromFirstPage }) {
  const [, currency, query] = decodeURIComponent(panel.dataset.ref.split(":")[4]).match(/^([^,]*),?(.*)$/);
  const chosen = new URLSearchParams(query);
  if (fromFirstPage) chosen.delete("page");
  for (const [name, value] of new FormData(form)) {
    if (value.trim()) chosen.set(name, value.trim());
    else chosen.delete(name);
  }
  setOption(panel, `${currency},${chosen}`);
  watchPanels();
  history.replaceState(null, "", chosen.size ? `?${chosen}` : location.pathname);
  // A pointer left resting on the table must not hold on to the rows of the last search.
  form.dispatchEvent(new PointerEvent("pointerover", { bubbles: true }));
  panel.querySelector(".scroll")?.scrollTo({ top: 0 });
}

if (form) {
  let typingTimer = 0;
  form.addEventListener("input", () => {
    clearTimeout(typingTimer);
    typingTimer = setTimeout(showAfresh, TYPING_PAUSE_MS, { fromFirstPage: true });
  });
  form.addEventListener("submit", (event) => event.preventDefault());
  panel.addEventListener("deskwatch:switched", () => showAfresh({ fromFirstPage: false }));
}
