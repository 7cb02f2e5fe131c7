// The dialog, menus and toasts.

const TOAST_MS = 6000;
const MOST_TOASTS = 5;

const dialog = document.getElementById("dialog");
const toasts = document.getElementById("toasts");

export function toast(text, level = "info") {
  const note = Object.assign(document.createElement("div"), { className: `toast ${level}` });
  const close = Object.assign(document.createElement("button"), { className: "quiet", textContent: "✕", ariaLabel: "Dismiss" });
  close.dataset.dismiss = "";
  note.append(Object.assign(document.createElement("span"), { textContent: text }), close);
  return toasts.appendChild(note);
}

const timed = new WeakSet();

// The stylesheet hides toasts that would cover a review, and their time runs only afterwards.
function removeOnceSeen(note) {
  const isHidden = () => getComputedStyle(toasts).visibility === "hidden";
  const wasHidden = isHidden();
  setTimeout(() => (note.isConnected && (wasHidden || isHidden()) ? removeOnceSeen(note) : note.remove()), TOAST_MS);
}

function tendToasts() {
  while (toasts.children.length > MOST_TOASTS) toasts.firstElementChild.remove();
  for (const note of toasts.querySelectorAll(".success, .info")) {
    if (!timed.has(note)) removeOnceSeen(note);
    timed.add(note);
  }
  // Shown afresh, to come above a dialog that has opened since.
  toasts.togglePopover(false);
  toasts.togglePopover(toasts.children.length > 0);
}

new MutationObserver(tendToasts).observe(toasts, { childList: true });
tendToasts();

document.addEventListener("htmx:afterSwap", (event) => {
  if (event.target !== dialog) return;
  if (!dialog.open) dialog.showModal();
  dialog.querySelector("[autofocus]")?.focus();
});
document.addEventListener("deskwatch:done", (event) => dialog.contains(event.target) && dialog.close());
// htmx drops the answer to a form that has left the page, and an order's answer must be seen.
// So a dialog that is dismissed while it waits leaves its request behind, out of sight.
dialog.addEventListener("close", () => {
  if (dialog.open) return;
  for (const waiting of dialog.querySelectorAll("form.htmx-request, i.htmx-request")) {
    waiting.hidden = true;
    document.body.append(waiting);
    waiting.addEventListener("htmx:afterRequest", () => setTimeout(() => waiting.remove()));
  }
  dialog.replaceChildren();
});

// A double click on a dialog's Review button must not reach the Confirm that takes its place.
dialog.addEventListener("click", (event) => {
  if (event.detail > 1 && event.target.closest('[data-action="confirm"]')) event.preventDefault();
});

document.addEventListener("click", ({ target }) => {
  for (const menu of document.querySelectorAll("details.menu[open]")) {
    if (!menu.contains(target) || target.closest("button")) menu.open = false;
  }
  if (target.closest("[data-dismiss]")) {
    const note = target.closest(".toast");
    if (note) note.remove();
    else target.closest("dialog").close();
  }
  const opener = target.closest("[data-open]");
  if (opener) document.getElementById(opener.dataset.open).showModal();
});
