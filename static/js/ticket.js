// What the order form says while it is being filled in: what the order comes to, the leverage that it
// gets, and whether the account's mode would stop it. The review works them out again on the server.

const form = document.querySelector('[data-form="order"]');
const ticker = document.querySelector('[data-panel="ticker"]');
const mode = document.querySelector(".mode");

const MODE_NOTES = {
  halted: "Halted: no order is sent until the owner resumes.",
  reduce_only: "Reduce-only: only orders that close are sent.",
  monitor_only: "Monitor-only: nothing is sent.",
};

const UNIT_NOTES = {
  risk: "Sized to lose this at the stop loss",
  percent: "Of the funds, or of the position if closing",
};
// The venue's own site can change the leverage too, and nothing tells of that while flat.
const LEVERAGE_MS = 30000;

// Any other way of writing a number is left for the server to read, or to refuse.
const plainNumber = (text = "") => (/^\s*(\d+\.?\d*|\.\d+)\s*$/.test(text) ? Number(text) : 0);
const exact = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 12 }).format;
const rounded = new Intl.NumberFormat("en-US", {
  maximumFractionDigits: 2, maximumSignificantDigits: 5, roundingPriority: "morePrecision",
}).format;

function worth() {
  const { type, price, trigger, quantity, unit } = form.elements;
  const { contractSize, sizeUnit, settle, kind } = form.dataset;
  if (unit.value !== "contracts") return UNIT_NOTES[unit.value] ?? "";
  const size = plainNumber(quantity.value) * contractSize;
  if (!size) return "";
  const last = ticker.dataset.state === "live" ? ticker.dataset.last : "";
  const at = plainNumber(["market", "trailing"].includes(type.value) ? last : price.value || trigger.value);
  const value = at && `≈ ${rounded(kind === "inverse" ? size / at : size * at)} ${settle}`;
  return [sizeUnit && `${exact(size)} ${sizeUnit}`, value].filter(Boolean).join(" ");
}

function write(selector, text) {
  const place = form.querySelector(selector);
  if (place.textContent !== text) place.textContent = text;
}

let realLeverage = null;
let lastAsked = { terms: "", at: 0 };

function showLeverage() {
  const { leverage: field, effect } = form.elements;
  const known = effect?.value === "close" ? null : realLeverage;
  if (field?.disabled) field.placeholder = known ?? "—";
  if (form.querySelector(".leverage")) write(".leverage", `Leverage ${known ? `${known}×` : "—"}`);
}

async function askLeverage({ again = false } = {}) {
  const { side, margin_mode: marginMode } = form.elements;
  const terms = `&side=${side.value}&margin_mode=${marginMode?.value ?? ""}`;
  const isFresh = terms === lastAsked.terms && Date.now() - lastAsked.at < LEVERAGE_MS;
  if (!form.dataset.leverageUrl || (isFresh && !again)) return;
  const asked = (lastAsked = { terms, at: Date.now() });
  const answer = await fetch(form.dataset.leverageUrl + terms).then((reply) => reply.json()).catch(() => ({}));
  if (asked !== lastAsked) return;
  realLeverage = answer.leverage ?? null;
  showLeverage();
}

function show() {
  write(".worth", worth());
  showLeverage();
  write(".mode-note", MODE_NOTES[mode?.dataset.mode] ?? "");
}

// A change made in the margin dialog holds for the next order too.
document.addEventListener("deskwatch:margin", ({ detail }) => {
  if (detail.symbol !== form.dataset.symbol) return;
  const { margin_mode: marginMode, leverage } = form.elements;
  if (marginMode && detail.mode) marginMode.value = detail.mode;
  if (leverage?.disabled && detail.leverage) leverage.dataset.typed = detail.leverage;
  else if (leverage && detail.leverage) leverage.value = detail.leverage;
  form.dispatchEvent(new Event("change", { bubbles: true }));
  if (detail.leverage) [realLeverage, lastAsked] = [detail.leverage, { ...lastAsked, at: Date.now() }];
  else askLeverage({ again: true });
  showLeverage();
});
document.addEventListener("deskwatch:spent", () => askLeverage({ again: true }));
for (const name of ["change", "focusin"]) form.addEventListener(name, () => askLeverage());
document.addEventListener("input", show);
document.addEventListener("change", show);
document.addEventListener("deskwatch:panel", ({ target }) => (target === ticker || target === mode) && show());
show();
askLeverage();
