// Toasts for new notices, and a reload when the person's role on this page's account changes.
import { toast } from "./overlays.js";
import { serverNow } from "./socket.js";

// A notice that was already old when it reached this page is in its panel, and is no news.
const NEWS_SECONDS = 60;

const inbox = document.getElementById("inbox");
const account = document.querySelector("main")?.dataset.account;

const notices = () => [...inbox.querySelectorAll("[data-notice]")];
const isOfThisPage = (entry) => account === "all" || entry.startsWith(`${account}=`);
const role = () => inbox.dataset.roles?.split(" ").filter(isOfThisPage).join();

if (inbox) {
  const openedAt = serverNow();
  const firstRole = role();
  const seen = new Set(notices().map((notice) => notice.dataset.notice));
  const toasts = new Map();
  inbox.addEventListener("deskwatch:panel", () => {
    if (role() !== firstRole) return location.reload();
    for (const notice of notices()) {
      const { notice: id, time, level } = notice.dataset;
      if (!seen.has(id) && time > openedAt - NEWS_SECONDS) toasts.set(id, toast(notice.textContent, level));
      seen.add(id);
    }
    // Once anyone has acknowledged a notice, nobody need dismiss its toast as well.
    for (const id of inbox.dataset.acknowledged?.split(" ") ?? []) {
      toasts.get(id)?.remove();
      toasts.delete(id);
    }
  });
}
