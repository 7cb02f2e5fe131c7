// What order forms do in the browser. The server checks everything again.

export function fill(field, value) {
  field.value = value;
  field.dispatchEvent(new Event("input", { bubbles: true }));
}

// A figure that will not be sent must not be shown. It comes back when it applies again.
function setAside(field, isUnused, placeholder) {
  if (isUnused === field.disabled) return;
  if (isUnused) field.dataset.typed = field.value;
  field.value = isUnused ? "" : (field.dataset.typed ?? "");
  field.placeholder = isUnused ? placeholder : "";
  field.disabled = isUnused;
}

// Only what the chosen type takes is shown and sent.
function showPartsFor(form, type) {
  for (const part of form.querySelectorAll("[data-for]")) {
    part.hidden = !part.dataset.for.split(" ").includes(type);
    if (part.matches("option")) part.disabled = part.hidden;
  }
  for (const field of form.querySelectorAll('[data-for] :is(input, select):not([name="price"])')) {
    field.disabled = Boolean(field.closest("[data-for][hidden]"));
    const offered = field.querySelector("option:not([disabled])");
    if (offered && field.selectedOptions[0]?.disabled !== false) field.value = offered.value;
  }
}

function matchFieldsToChoices(form) {
  const { type, side, price, post_only: postOnly, leverage, margin_mode: mode, effect } = form.elements;
  showPartsFor(form, type.value);
  setAside(price, !["limit", "stop_limit"].includes(type.value), "Market");
  if (postOnly) postOnly.disabled = type.value !== "limit";
  // Without the choice of open or close, a sale is of what is held, unless it is a plain one of stock.
  const mayGoShort = form.dataset.kind === "stock" && ["limit", "market"].includes(type.value);
  const closes = effect ? effect.value === "close" : side?.value === "sell" && !mayGoShort;
  if (leverage) setAside(leverage, mode.value !== "isolated" || closes, "—");
  for (const field of form.querySelectorAll(".bracket input")) setAside(field, closes, "—");
}

const matchAll = () => document.querySelectorAll("form[data-priced]").forEach(matchFieldsToChoices);
matchAll();
document.addEventListener("change", matchAll);

// A problem names its field, which is marked and takes the focus. What was typed is untouched.
document.addEventListener("htmx:afterSwap", ({ target }) => {
  matchAll();
  const form = target.matches(".problems") && target.closest("form");
  if (!form) return;
  const fields = [...target.querySelectorAll("[data-field]")].map((problem) => form.elements[problem.dataset.field]);
  const inputs = fields.filter((field) => field instanceof HTMLElement);
  for (const input of inputs) input.ariaInvalid = "true";
  inputs[0]?.focus();
  target.scrollIntoView({ block: "nearest" });
});

document.addEventListener("htmx:beforeSend", ({ target }) => {
  const form = target.closest("form");
  form?.querySelector(".problems")?.replaceChildren();
  for (const field of form?.querySelectorAll("[aria-invalid]") ?? []) field.removeAttribute("aria-invalid");
});

document.addEventListener("deskwatch:spent", ({ detail }) => {
  for (const token of document.querySelectorAll('[name="token"]')) {
    if (token.value === detail.token) token.value = detail.next;
  }
});

document.addEventListener("deskwatch:sized", ({ target, detail }) => {
  const { quantity, unit } = target.closest("form").elements;
  unit.value = "contracts";
  fill(quantity, detail.quantity);
});

document.addEventListener("click", ({ target }) => {
  const part = target.closest("[data-quantity]");
  if (part) fill(part.form.elements.quantity, part.dataset.quantity);
});
