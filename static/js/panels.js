// Puts pushed panels on the page without disturbing typing, focus, scroll or a click.
import { Idiomorph } from "../vendor/idiomorph.esm.js";
import { ageInWords, localiseTimes } from "./time.js";

// After a touch there is no pointer to leave, so rows stay still for this long.
const TOUCH_HOLD_MS = 1500;

const morphOptions = {
  restoreFocus: false,
  callbacks: {
    beforeNodeMorphed: (old, fresh) => !old.hasAttribute?.("data-keep") && !old.isEqualNode(fresh),
    beforeAttributeUpdated: (name) => name !== "checked",
  },
};

let heldList = null;
let withheld = null;
let touchTimer = 0;

export const panelsOf = (ref) => document.querySelectorAll(`[data-ref="${CSS.escape(ref)}"]`);

export function showPanel(fresh, serverNow) {
  localiseTimes(fresh);
  showAge(fresh, serverNow);
  const targets = panelsOf(fresh.dataset.ref);
  for (const panel of targets) {
    const copy = targets.length > 1 ? fresh.cloneNode(true) : fresh;
    if (heldList && panel.contains(heldList)) {
      withheld = copy.cloneNode(true);
      keepRowsInPlace(copy.querySelector("[data-hold]"));
    }
    morph(panel, copy);
  }
}

function morph(panel, fresh) {
  Idiomorph.morph(panel, fresh, morphOptions);
  panel.dispatchEvent(new CustomEvent("deskwatch:panel", { bubbles: true }));
}

// A row that moved under the pointer would take the click meant for another. Rows still change
// in place; one that has gone leaves a gap, and new ones wait at the end.
function keepRowsInPlace(freshList) {
  if (!freshList) return;
  const freshRows = new Map([...freshList.children].map((row) => [row.id, row]));
  const kept = [...heldList.children].map((row) => {
    const fresh = freshRows.get(row.id);
    freshRows.delete(row.id);
    return fresh ?? gapFor(row);
  });
  freshList.replaceChildren(...kept, ...freshRows.values());
}

function gapFor(row) {
  const gap = row.cloneNode(true);
  gap.className = "gone";
  for (const name of Object.keys(gap.dataset)) delete gap.dataset[name];
  for (const control of gap.querySelectorAll("button, input")) {
    control.disabled = true;
    delete control.dataset.action;
  }
  return gap;
}

function hold(list) {
  if (list === heldList) return;
  const panel = heldList?.closest("[data-ref]");
  const latest = withheld;
  heldList = list;
  withheld = null;
  if (latest && panel?.dataset.ref === latest.dataset.ref) morph(panel, latest);
}

document.addEventListener("pointerover", (event) => {
  clearTimeout(touchTimer);
  hold(event.target.closest("[data-hold]"));
  if (event.pointerType === "touch") touchTimer = setTimeout(() => hold(null), TOUCH_HOLD_MS);
});
document.documentElement.addEventListener("mouseleave", () => hold(null));

export function showAge(panel, serverNow) {
  const label = panel.querySelector(":scope > header .state[data-since]");
  if (label) label.textContent = `${panel.dataset.state} ${ageInWords(serverNow - label.dataset.since)}`;
}

// For when the server cannot say so itself. `since` is when the panel was last known to be good.
export function markPanel(panel, state, since) {
  const label = panel.querySelector(":scope > header .state");
  if (panel.contains(heldList)) withheld = null;
  panel.dataset.state = state;
  if (!label) return;
  label.textContent = state;
  if (since) label.dataset.since ??= Math.round(since);
  else delete label.dataset.since;
  panel.dispatchEvent(new CustomEvent("deskwatch:panel", { bubbles: true }));
}

// The server accepts a reference only as it would have written it itself.
const quote = (text) =>
  encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt().toString(16).toUpperCase()}`);

// Call `watchPanels` afterwards.
export function setOption(panel, option) {
  const ref = [...panel.dataset.ref.split(":").slice(0, 4), quote(option)].join(":");
  if (ref !== panel.dataset.ref && panel.dataset.state === "live") markPanel(panel, "connecting");
  panel.dataset.ref = ref;
}
