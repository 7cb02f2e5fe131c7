// The columns on show, and the decimal mark chosen, belong to the file that was previewed.
const form = document.querySelector('[data-form="batch"]');

function forgetPreview() {
  for (const part of form.querySelectorAll("#columns, .problems")) part.replaceChildren();
}

form.addEventListener("reset", forgetPreview);
form.elements.file.addEventListener("change", forgetPreview);
form.elements.text.addEventListener("paste", () => {
  if (form.elements.decimal_mark) form.elements.decimal_mark.value = "";
});
