// The desk's own behaviour: the book's link to the order form, the picker and the tab's title.
import { fill } from "./forms.js";

const PARAMETER_OF = { chart: "interval", book: "book", history: "history" };
const YEAR_SECONDS = 31536000;

const form = document.querySelector('[data-form="order"]');
const book = document.querySelector('[data-panel="book"]');
const ticker = document.querySelector('[data-panel="ticker"]');
const marks = document.querySelector('[data-ref^="marks:"]');
const picker = document.getElementById("instrument-picker");
const plainTitle = document.title;

// Read when the button goes down: by the time it comes up, the row may show another price.
let pressedPrice = null;
book?.addEventListener("pointerdown", ({ target }) => {
  pressedPrice = target.closest("[data-price]")?.dataset.price;
});
book?.addEventListener("click", ({ target }) => {
  const price = pressedPrice ?? target.closest("[data-price]")?.dataset.price;
  pressedPrice = null;
  if (!form || !price) return;
  form.elements.type.value = "limit";
  form.dispatchEvent(new Event("change", { bubbles: true }));
  fill(form.elements.price, price);
  form.elements.quantity.focus();
});

function markMyOrders() {
  const lines = JSON.parse(marks?.dataset.marks ?? "{}").lines ?? [];
  const step = Number(book.dataset.step);
  for (const row of book.querySelectorAll("[data-price]")) {
    const isBid = row.dataset.side === "bid";
    const isInRow = ({ kind, price, is_stale: isStale }) => {
      const beyond = (price - row.dataset.price) * (isBid ? 1 : -1);
      return !isStale && kind === (isBid ? "buy" : "sell") && (beyond === 0 || (beyond > 0 && beyond < step * 0.999999));
    };
    row.toggleAttribute("data-mine", lines.some(isInRow));
  }
}

function showTitle() {
  const { state, headline } = ticker.dataset;
  const lead = state === "live" ? headline : state.toUpperCase();
  const title = state === "live" && headline ? `${lead} · Deskwatch` : `${lead ?? ""} ${plainTitle}`;
  if (document.title !== title) document.title = title;
}

document.addEventListener("deskwatch:panel", ({ target }) => {
  if (target === book || target === marks) markMyOrders();
  if (target === ticker) showTitle();
});

// The address keeps a choice for bookmarks, and a cookie for the next instrument.
document.addEventListener("deskwatch:switched", ({ target }) => {
  const name = PARAMETER_OF[target.dataset.panel];
  const option = target.dataset.ref.split(":").at(-1);
  const address = new URL(location);
  address.searchParams.set(name, option);
  history.replaceState(null, "", address);
  document.cookie = `${name}=${option}; path=/desk/; max-age=${YEAR_SECONDS}; samesite=lax`;
});

picker.addEventListener("keydown", (event) => {
  const stops = [...picker.querySelectorAll("input, a")];
  const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!move) return;
  event.preventDefault();
  stops[stops.indexOf(event.target) + move]?.focus();
});
picker.addEventListener("click", ({ target }) => target === picker && picker.close());

document.querySelector(".jumps").addEventListener("click", ({ target }) => {
  if (target.dataset.jump) document.querySelector(target.dataset.jump).scrollIntoView();
});

if (ticker) {
  const address = new URL(location);
  address.searchParams.set("symbol", decodeURIComponent(ticker.dataset.ref.split(":")[3]));
  history.replaceState(null, "", address);
  markMyOrders();
  showTitle();
}
