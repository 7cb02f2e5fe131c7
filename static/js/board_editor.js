// The form that adds a panel, dragging, and keeping what the owner switches a panel to.
import { board } from "./board.js";

const form = document.getElementById("add-panel");
const { kind, source, search, interval } = form.elements;
const matches = document.getElementById("found");

function showField(field, isShown) {
  field.closest(".field, fieldset").hidden = !isShown;
}

function matchFieldsToKind() {
  const needs = kind.selectedOptions[0].dataset;
  const markets = source.querySelector("[data-markets]");
  if (markets) markets.disabled = needs.scope === "ACCOUNT";
  if (source.selectedOptions[0]?.parentNode.disabled && !source.options[0].parentNode.disabled) {
    source.selectedIndex = 0;
    onSource();
  }
  showField(source, needs.scope !== "EVERY_ACCOUNT");
  showField(search, "symbol" in needs);
  showField(matches, "symbol" in needs);
  showField(interval, "interval" in needs);
}

function offerIntervals() {
  const wanted = interval.value || form.dataset.defaultInterval;
  const offered = source.selectedOptions[0]?.dataset.intervals.split(" ") ?? [];
  interval.replaceChildren(...offered.map((each) => new Option(each, each, false, each === wanted)));
}

// Enter can come before the new matches, and must not add one of the old.
function forgetMatch() {
  for (const match of matches.elements) match.checked = false;
}

function onSource() {
  forgetMatch();
  offerIntervals();
  htmx.trigger(search, "deskwatch:source");
}

kind.addEventListener("change", matchFieldsToKind);
source.addEventListener("change", onSource);
search.addEventListener("input", forgetMatch);
search.addEventListener("keydown", (event) => {
  if (event.key !== "ArrowDown") return;
  event.preventDefault();
  (matches.querySelector(":checked") ?? matches.elements[0])?.focus();
});
// The form names accounts too.
board.addEventListener("deskwatch:access", () => location.reload());
matchFieldsToKind();
offerIntervals();

function change(tile, values) {
  const tools = tile.querySelector(".tile-tools");
  htmx.ajax("POST", tools.dataset.url, { source: tools, values, swap: "none" }).catch(() => {});
}

board.addEventListener("deskwatch:switched", ({ target }) => {
  change(target.closest(".tile"), { option: decodeURIComponent(target.dataset.ref.split(":").at(-1)) });
});

// When the focused panel is removed, the keyboard carries on from the one that takes its place.
const placeOf = (tile) => [...board.children].indexOf(tile);
let focusedPlace = 0;
board.addEventListener("focusin", ({ target }) => (focusedPlace = placeOf(target.closest(".tile"))));
board.addEventListener("deskwatch:arranged", ({ detail }) => {
  const heir = board.children[focusedPlace] ?? board.lastElementChild;
  if (detail.lostFocus) (heir.querySelector(".tile-tools button") ?? kind).focus();
});

let dragged = null;

function markTarget(target) {
  for (const tile of board.children) tile.toggleAttribute("data-drop", tile === target && tile !== dragged);
}

board.addEventListener("dragstart", ({ target, dataTransfer }) => {
  if (!target.matches?.(".grip")) return;
  dragged = target.closest(".tile");
  dataTransfer.setData("text/plain", "");
  dataTransfer.setDragImage(dragged, 12, 12);
});
board.addEventListener("dragover", (event) => {
  if (!dragged) return;
  event.preventDefault();
  markTarget(event.target.closest(".tile"));
});
board.addEventListener("drop", (event) => {
  const target = event.target.closest(".tile");
  if (!dragged || !target) return;
  event.preventDefault();
  change(dragged, { move: placeOf(target) - placeOf(dragged) });
});
board.addEventListener("dragend", () => markTarget((dragged = null)));
