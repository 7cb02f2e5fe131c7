// Keeps each account's own state honest between frames, and when the server goes quiet.
import "./equity.js";
import "./team_equity.js";
import { serverNow } from "./socket.js";
import { ageInWords } from "./time.js";

function showStates(panel) {
  const { state } = panel.dataset;
  const { since } = panel.querySelector(":scope > header .state").dataset;
  for (const label of panel.querySelectorAll(".connection")) {
    const row = label.closest("tr");
    if (state !== "live" && row.dataset.state === "live") {
      row.dataset.state = label.textContent = state;
      if (since) label.dataset.since = since;
    }
    if (label.dataset.since) label.textContent = `${row.dataset.state} ${ageInWords(serverNow() - label.dataset.since)}`;
  }
}

const showAll = () => document.querySelectorAll('[data-panel="overview"]').forEach(showStates);

document.addEventListener("deskwatch:panel", ({ target }) => target.dataset.panel === "overview" && showStates(target));
setInterval(showAll, 1000);
showAll();
