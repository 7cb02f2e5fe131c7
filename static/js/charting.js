// What every chart shares: the library, loaded only when needed, the theme and the person's zone.
import { localTime } from "./time.js";

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export const tint = (name, alpha) => colour(name).slice(0, 7) + alpha;

export const decimalsOf = (currency) => (/USD|^(EUR|GBP|JPY|CN[YH]|HKD|SGD|KRW|INR|CHF|AUD|CAD)$/.test(currency) ? 2 : 6);

// A brief figure, for an axis, has no trailing zeros.
export function moneyFormat(currency, { isBrief = false, ...options } = {}) {
  const digits = decimalsOf(currency);
  const { format } = new Intl.NumberFormat("en-US", { minimumFractionDigits: isBrief ? 0 : digits, maximumFractionDigits: digits, signDisplay: "negative", ...options });
  return format;
}

const stamp = (time) => localTime(new Date(time * 1000));
// By the library's kinds of tick: year, month, day, time, time with seconds.
const TICK_PARTS = [[0, 4], [0, 7], [5, 10], [11, 16], [11, 19]];

const LIBRARY = "../vendor/lightweight-charts.standalone.production.mjs";
const RETRY_MS = 2000;
let loading = null;

// The server may go down just after sending the page. A browser remembers a failed import, so
// each further attempt needs an address of its own.
async function loadLibrary() {
  for (let attempt = 0; ; attempt += 1) {
    const library = await import(attempt ? `${LIBRARY}?attempt=${attempt}` : LIBRARY).catch(() => null);
    if (library) return library;
    await new Promise((done) => setTimeout(done, RETRY_MS));
  }
}

// The library puts its ticks on the round hours and midnights of UTC. These go on the person's.
function timeScaleInMyZone(library) {
  return new (class extends library.defaultHorzScaleBehavior() {
    fillWeightsForPoints(points, start) {
      const first = Math.max(0, start - 1);
      const onWallClock = points.slice(first).map(({ originalTime, timeWeight }) => ({
        time: this.convertHorzItemToInternal(Date.parse(`${stamp(originalTime).replace(" ", "T")}Z`) / 1000),
        timeWeight,
      }));
      super.fillWeightsForPoints(onWallClock, start - first);
      onWallClock.forEach(({ timeWeight }, index) => (points[first + index].timeWeight = timeWeight));
    }
  })();
}

const charts = new Map();

export async function makeChart(container, { inMyZone = true } = {}) {
  // A board replaces its panels when it is edited, and a wall stays open for days.
  for (const [element, old] of charts) {
    if (!element.isConnected && charts.delete(element)) old.remove();
  }
  const library = await (loading ??= loadLibrary());
  const { fontFamily } = getComputedStyle(container);
  const line = { color: colour("line") };
  const chart = library.createChartEx(container, inMyZone ? timeScaleInMyZone(library) : new (library.defaultHorzScaleBehavior())(), {
    autoSize: true,
    // The library's logo needs an inline style, so each chart credits it with a plain link.
    layout: { background: { color: "transparent" }, textColor: colour("muted"), fontSize: 11, fontFamily, attributionLogo: false },
    grid: { vertLines: { visible: false }, horzLines: line },
    crosshair: { mode: library.CrosshairMode.Normal },
    rightPriceScale: { borderColor: line.color },
    timeScale: {
      borderColor: line.color,
      timeVisible: true,
      tickMarkFormatter: (time, kind) => stamp(time).slice(...TICK_PARTS[kind]),
    },
    localization: { locale: "en-US", timeFormatter: (time) => stamp(time).slice(0, 16) },
    handleScroll: { vertTouchDrag: false },
  });
  charts.set(container, chart);
  // Its layout table is no table of data.
  container.querySelector("table")?.setAttribute("role", "presentation");
  return { library, chart };
}
