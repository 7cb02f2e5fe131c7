// Buttons inside pushed panels, and what to say when a request fails.
// They go by delegation: htmx binds a URL when it first sees an element, and panels are morphed.
import { toast } from "./overlays.js";

const underWay = new Set();

document.addEventListener("click", async (event) => {
  const button = event.target.closest("[data-post], [data-get]");
  // The second click of a double click may find another row's button under the pointer.
  if (!button || event.detail > 1) return;
  const { post, get } = button.dataset;
  const values = button.name ? { [button.name]: button.value } : {};
  if ("withTicked" in button.dataset) {
    const ticked = button.closest("[data-ref]").querySelectorAll("tbody :checked:enabled");
    values.order = [...ticked].map((box) => box.value);
    values.symbols = [...ticked].map((box) => box.dataset.symbol).join("\n");
  }
  const key = JSON.stringify([post, get, values]);
  if (underWay.has(key)) return toast("Still waiting for the answer to that.");
  underWay.add(key);
  // The button may be gone before the answer comes, so the request belongs to something that stays.
  const source = (button.closest("dialog") ?? document.body).appendChild(document.createElement("i"));
  source.hidden = true;
  button.classList.add("htmx-request");
  await htmx.ajax(post ? "POST" : "GET", post ?? get, { source, values, swap: "none" }).catch(() => {});
  button.classList.remove("htmx-request");
  source.remove();
  underWay.delete(key);
});

function report(event, text) {
  const form = event.target.closest?.("form:not([hidden])");
  const area = form?.querySelector(".problems");
  if (form && "safeToRepeat" in form.dataset) text += " Confirming again here is safe: it cannot make a second order.";
  if (area) area.replaceChildren(Object.assign(document.createElement("p"), { className: "problem", textContent: text }));
  else if (event.detail.requestConfig.verb !== "get" || event.target.hidden) toast(text, "error");
}

for (const name of ["htmx:sendError", "htmx:timeout"]) {
  document.addEventListener(name, (event) => {
    const isWrite = event.detail.requestConfig.verb !== "get";
    report(event, `Deskwatch did not answer${isWrite ? ", so it is not known whether this was done" : ""}.`);
  });
}

document.addEventListener("htmx:responseError", (event) => {
  const { responseText, status } = event.detail.xhr;
  // Parsed in a template, where the error page's own styles and scripts stay inert.
  const page = Object.assign(document.createElement("template"), { innerHTML: responseText });
  const unexplained = `The server answered with error ${status}, so it is not known whether this was done.`;
  report(event, page.content.querySelector("[data-problem]")?.textContent ?? unexplained);
});

// Logging in again in another tab changes the token, and this page must keep working.
document.addEventListener("htmx:configRequest", ({ detail }) => {
  const token = document.cookie.match(/(?:^|; )csrftoken=([^;]+)/)?.[1];
  if (!token) return;
  detail.headers["X-CSRFToken"] = token;
  delete detail.parameters.csrfmiddlewaretoken;
});
