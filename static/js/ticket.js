// What the order form says while it is being filled in: what the order comes to, and whether the
// account's mode would stop it. The review works both out again on the server.

const form = document.querySelector('[data-form="order"]');
const ticker = document.querySelector('[data-panel="ticker"]');
const mode = document.querySelector(".mode");

const MODE_NOTES = {
  halted: "Halted: no order is sent until the owner resumes.",
  reduce_only: "Reduce-only: only orders that close are sent.",
  monitor_only: "Monitor-only: nothing is sent.",
};

// Any other way of writing a number is left for the server to read, or to refuse.
const plainNumber = (text = "") => (/^\s*(\d+\.?\d*|\.\d+)\s*$/.test(text) ? Number(text) : 0);
const exact = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 12 }).format;
const rounded = new Intl.NumberFormat("en-US", {
  maximumFractionDigits: 2, maximumSignificantDigits: 5, roundingPriority: "morePrecision",
}).format;

function worth() {
  const { type, price, quantity } = form.elements;
  const { contractSize, sizeUnit, settle, kind } = form.dataset;
  const size = plainNumber(quantity.value) * contractSize;
  if (!size) return "";
  const last = ticker.dataset.state === "live" ? ticker.dataset.last : "";
  const at = plainNumber(type.value === "market" ? last : price.value);
  const value = at && `≈ ${rounded(kind === "inverse" ? size / at : size * at)} ${settle}`;
  return [sizeUnit && `${exact(size)} ${sizeUnit}`, value].filter(Boolean).join(" ");
}

function write(selector, text) {
  const place = form.querySelector(selector);
  if (place.textContent !== text) place.textContent = text;
}

function show() {
  write(".worth", worth());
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
});
document.addEventListener("input", show);
document.addEventListener("change", show);
document.addEventListener("deskwatch:panel", ({ target }) => (target === ticker || target === mode) && show());
show();
