// Lists of records: the browser's zone for dates, and a reload when the person's access changes.
import { zone } from "./time.js";

const form = document.querySelector("[data-filters]");

const exportLink = document.querySelector("[data-export]");

// The field is there only for a person who has chosen no zone of their own.
if (form.elements.tz) {
  form.elements.tz.value = zone;
  const address = exportLink && new URL(exportLink.href);
  // An export must hold the days that the page shows, in whatever zone those were taken.
  if (address && !address.searchParams.has("since") && !address.searchParams.has("until")) {
    address.searchParams.set("tz", zone);
    exportLink.href = address;
  }
}

function nameTickedAccounts() {
  const names = [...form.querySelectorAll('[name="account"]:checked')].map((box) => box.labels[0].textContent);
  form.querySelector("[data-ticked]").textContent = names.join(", ") || "All accounts";
}
form.addEventListener("change", nameTickedAccounts);

form.addEventListener("formdata", ({ formData }) => {
  for (const [name, value] of [...formData]) if (!value) formData.delete(name);
});

// A saved note comes back by itself, and a refused one in its dialog.
document.addEventListener("htmx:oobAfterSwap", ({ target }) => target.id.startsWith("note-") && document.getElementById("dialog").close());
