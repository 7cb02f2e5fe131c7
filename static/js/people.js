// Opens a one-time link, and copies links and recovery codes.

const welcome = document.getElementById("welcome");

function openLink() {
  // Chats often take a full stop or a bracket after a link to be part of it.
  const link = location.hash.match(/[0-9a-f]+/i)?.[0].toLowerCase() ?? "";
  htmx.ajax("POST", welcome.dataset.url, { source: welcome, target: welcome, values: { link } });
}

if (welcome) {
  // htmx would repeat the whole address, token and all, in a header that a proxy might log.
  document.addEventListener("htmx:configRequest", ({ detail }) => delete detail.headers["HX-Current-URL"]);
  welcome.addEventListener("htmx:afterSettle", ({ target }) => target.querySelector("input[required]")?.focus());
  addEventListener("hashchange", openLink);
  addEventListener("load", openLink);
}

document.addEventListener("click", async ({ target }) => {
  const button = target.closest("[data-copy]");
  if (!button) return;
  const source = document.getElementById(button.dataset.copy);
  getSelection().selectAllChildren(source);
  try {
    await navigator.clipboard.writeText(source.innerText);
    button.textContent = "Copied";
  } catch {
    // Plain http has no clipboard API.
    button.textContent = document.execCommand("copy") ? "Copied" : "Selected: copy it by hand";
  }
});
