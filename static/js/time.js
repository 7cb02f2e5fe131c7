// Pushed HTML is shared and so in UTC. Here it becomes the person's own zone.

function knownZone(name) {
  try {
    return new Intl.DateTimeFormat("en", { timeZone: name || undefined }).resolvedOptions().timeZone;
  } catch {
    return knownZone("");
  }
}

export const zone = knownZone(document.documentElement.dataset.zone);

// Swedish writes dates as ISO does: 2026-01-31 23:59:59.
const format = new Intl.DateTimeFormat("sv-SE", { timeZone: zone, dateStyle: "short", timeStyle: "medium" });
const FIRST_CHARACTER = { full: 0, short: 5, clock: 11 };
const MOST_REMEMBERED = 2000;
const remembered = new Map();

export const localTime = (moment) => format.format(moment);

export function localiseTimes(root) {
  if (remembered.size > MOST_REMEMBERED) remembered.clear();
  for (const time of root.querySelectorAll("time[datetime]")) {
    const stamp = time.dateTime;
    if (!remembered.has(stamp)) remembered.set(stamp, localTime(new Date(stamp)));
    time.textContent = remembered.get(stamp).slice(FIRST_CHARACTER[time.className] ?? 0);
  }
}

export function ageInWords(seconds) {
  if (seconds < 120) return `${Math.max(0, Math.round(seconds))} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86400)} d`;
}

function showClock() {
  if (document.hidden) return;
  for (const clock of document.querySelectorAll("[data-clock]")) {
    clock.textContent = localTime(new Date()).slice(FIRST_CHARACTER.clock);
  }
}

for (const name of document.querySelectorAll("[data-zone-name]")) name.textContent = zone;
localiseTimes(document);
showClock();
setInterval(showClock, 1000);
document.addEventListener("htmx:afterSwap", (event) => localiseTimes(event.target));
