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
  button.classList.add("htmx-request");
  await ask(post ? "POST" : "GET", post ?? get, values, button.closest("dialog") ?? document.body);
  button.classList.remove("htmx-request");
});

// What sent a request may be gone before the answer comes, so it belongs to something that stays.
// Problems that the answer has for a form, which is not there, become a toast.
export async function ask(method, url, values, home = document.body) {
  const key = JSON.stringify([method, url, values]);
  if (underWay.has(key)) return toast("Still waiting for the answer to that.");
  underWay.add(key);
  const source = home.appendChild(Object.assign(document.createElement("i"), { hidden: true }));
  source.addEventListener("htmx:beforeSwap", ({ detail }) => {
    const answer = Object.assign(document.createElement("template"), { innerHTML: detail.serverResponse });
    const problems = [...answer.content.children].filter((part) => part.matches(".problem[data-field]"));
    if (problems.length) toast(problems.map((problem) => problem.textContent).join(" "), "error");
  });
  await htmx.ajax(method, url, { source, target: source, values, swap: "none" }).catch(() => {});
  source.remove();
  underWay.delete(key);
}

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
