// Shortcuts, as listed in parts/keys_help.html. None sends an order by itself.

function goToOrderForm(side) {
  const form = document.querySelector('[data-form="order"]');
  if (!form) return;
  if (side) form.elements.side.value = side;
  form.dispatchEvent(new Event("change", { bubbles: true }));
  const field = form.querySelector("input.figure:enabled");
  field.focus();
  field.select();
}

function search() {
  const picker = document.getElementById("instrument-picker");
  if (picker) picker.showModal();
  else document.querySelector('main input[type="search"]')?.focus();
}

const SHORTCUTS = {
  "/": search,
  "?": () => document.getElementById("keys-help")?.showModal(),
  o: () => goToOrderForm(),
  b: () => goToOrderForm("buy"),
  s: () => goToOrderForm("sell"),
};

document.addEventListener("keydown", (event) => {
  const openDialog = document.querySelector("dialog[open]");
  const isTyping = event.target.matches('textarea, select, input:not([type="radio"], [type="checkbox"])');
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) {
    // A key that is held down must not run through the review and the confirmation.
    if (!event.repeat) openDialog?.querySelector('[data-action="confirm"]')?.click();
    if (openDialog) event.preventDefault();
  } else if (event.key === "Escape") {
    for (const menu of document.querySelectorAll("details.menu[open]")) menu.open = false;
    if (!openDialog) event.target.blur();
    else if (openDialog.id === "instrument-picker") openDialog.close();
  } else if (!(openDialog || isTyping || event.ctrlKey || event.metaKey || event.altKey)) {
    const shortcut = SHORTCUTS[event.key?.toLowerCase()];
    if (shortcut) event.preventDefault();
    shortcut?.();
  }
});
