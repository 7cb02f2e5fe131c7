// Draws each equity panel: recorded points are fetched, and the moving one comes with the panel.
import { colour, decimalsOf, makeChart, moneyFormat, tint } from "./charting.js";
import { serverNow } from "./socket.js";
import { localTime } from "./time.js";

const SLOTS = 600;
const FEWEST_SLOTS = 30;
const RETRY_SECONDS = 5;
const CLEAR = "transparent";
const NO_LINE = { color: CLEAR, topLineColor: CLEAR, bottomLineColor: CLEAR, topFillColor1: CLEAR, topFillColor2: CLEAR, bottomFillColor1: CLEAR, bottomFillColor2: CLEAR };

const charts = new WeakMap();

// Null if a part is unknown. Currencies without a factor are not in the sum, and go in `leftOut`.
function valueOf(amounts, factors, leftOut) {
  if (!amounts) return null;
  let sum = 0;
  for (const [currency, amount] of Object.entries(amounts)) {
    if (!Object.hasOwn(factors, currency)) leftOut.add(currency);
    else if (amount === null) return null;
    else sum += amount * factors[currency];
  }
  return sum;
}

// The library spaces points evenly whatever their times, so each goes to a slot of equal length.
function inSlots(points, now) {
  const first = Math.floor(points[0].time);
  const step = Math.max(1, Math.ceil((now - first) / SLOTS));
  const slotOf = (time) => Math.max(0, Math.ceil((Math.floor(time) - first) / step));
  const slots = Array.from({ length: Math.max(slotOf(now) + 1, FEWEST_SLOTS) }, (_, index) => ({ time: first + index * step }));
  for (const point of points) slots[Math.min(slotOf(point.time), slots.length - 1)].point = point;
  return slots;
}

// The library joins points across empty slots, so the line that leaves a run's end is made clear.
function lineOf(slots, name, areJoined) {
  const filled = slots.filter(({ point }) => point);
  const joins = (a, b) => a && b && a.point[name] !== null && b.point[name] !== null && areJoined(a.point, b.point);
  const items = new Map();
  const lonely = [];
  let runs = 0;
  filled.forEach((slot, index) => {
    if (slot.point[name] === null) return;
    const [comes, goes] = [joins(filled[index - 1], slot), joins(slot, filled[index + 1])];
    items.set(slot, { time: slot.time, value: slot.point[name], ...(!goes && index < filled.length - 1 && NO_LINE) });
    if (!comes) runs++;
    if (!comes && !goes) lonely.push({ time: slot.time, position: "inBar", shape: "circle", size: 0.1, color: colour("muted") });
  });
  return { data: slots.map((slot) => items.get(slot) ?? { time: slot.time }), lonely, runs };
}

class EquityChart {
  recorded = null;
  points = [];

  static async on(panel, plot) {
    return new EquityChart(panel, plot, await makeChart(plot.querySelector(".canvas")));
  }

  constructor(panel, plot, { library, chart }) {
    Object.assign(this, { panel, plot, chart });
    const plain = { lineWidth: 2, priceLineVisible: false, lastValueVisible: false };
    this.series = {
      equity: chart.addSeries(library.LineSeries, { ...plain, color: colour("link") }),
      pnl: chart.addSeries(library.BaselineSeries, {
        ...plain,
        topLineColor: colour("up"), topFillColor1: tint("up", "30"), topFillColor2: tint("up", "08"),
        bottomLineColor: colour("down"), bottomFillColor1: tint("down", "08"), bottomFillColor2: tint("down", "30"),
      }, 1),
    };
    this.markers = {};
    for (const [index, [name, text]] of [["equity", "Equity"], ["pnl", "Trading PnL"]].entries()) {
      this.markers[name] = library.createSeriesMarkers(this.series[name]);
      chart.panes()[index].setStretchFactor(1);
      library.createTextWatermark(chart.panes()[index], { horzAlign: "left", vertAlign: "top", lines: [{ text, color: colour("muted"), fontSize: 12 }] });
    }
    chart.applyOptions({
      rightPriceScale: { entireTextOnly: true },
      handleScroll: false, handleScale: false,
      layout: { panes: { separatorColor: colour("edge"), enableResize: false } },
      timeScale: { minBarSpacing: 0.05, lockVisibleTimeRangeOnResize: true, shiftVisibleRangeOnNewBar: false },
    });
    chart.subscribeCrosshairMove(({ time }) => this.showReading((this.pointedAt = time)));
  }

  async load() {
    const { points: url, recorded } = this.panel.dataset;
    const wanted = `${url} ${recorded}`;
    if (wanted === this.asked) return;
    this.asked = wanted;
    const points = await fetch(url).then((reply) => (reply.ok ? reply.json() : null)).catch(() => null);
    if (wanted !== this.asked) return;
    this.hasFailed = !points;
    if (points) this.recorded = { url, points };
    else setTimeout(() => (this.asked = null), RETRY_SECONDS * 1000);
    this.draw();
  }

  draw() {
    const { points: url, factors, latest, state, alone, currency } = this.panel.dataset;
    const isLoaded = this.recorded?.url === url;
    const moving = isLoaded && state === "live" && JSON.parse(latest);
    const [rates, leftOut] = [JSON.parse(factors), new Set()];
    const given = [...(isLoaded ? this.recorded.points : []), ...(moving ? [moving] : [])];
    // With no rate for anything, the sum would be a line of zeros.
    const hasValue = alone || given.some(({ figures }) => Object.keys(figures.equity).some((held) => Object.hasOwn(rates, held)));
    this.points = given.map(({ time, run_began: run, figures }) => ({
      time: Date.parse(time) / 1000, run, misses: figures.misses,
      equity: valueOf(figures.equity, rates, leftOut), pnl: valueOf(figures.pnl, rates, leftOut),
    })).sort((a, b) => a.time - b.time);
    if (!hasValue && leftOut.size) this.points = [];
    const counted = this.points.filter(({ pnl }) => pnl !== null);
    const start = counted[0]?.pnl;
    for (const point of counted) point.pnl -= start;
    this.firstMisses = counted[0]?.misses;
    this.drawLines();
    const notes = [
      this.hasFailed && "The history could not be loaded, and will be tried again.",
      isLoaded && !given.length && "Nothing is recorded in this range. Snapshots are taken while the account is live.",
      !alone && leftOut.size && `No live rate into ${currency}, so left out: ${[...leftOut].sort().join(", ")}. Choose a currency above to see it alone.`,
      counted.at(-1)?.misses > this.firstMisses && "Some trading in this range could not be counted. The PnL line breaks there, and leaves it out.",
    ];
    this.plot.querySelector(".left-out").textContent = notes.filter(Boolean).join(" ");
    this.showReading();
  }

  drawLines() {
    const { currency } = this.panel.dataset;
    const digits = decimalsOf(currency);
    this.formats = { equity: moneyFormat(currency), pnl: moneyFormat(currency, { signDisplay: "exceptZero" }) };
    this.slots = this.points.length ? inSlots(this.points, Math.max(serverNow(), this.points.at(-1).time)) : [];
    const joiners = { equity: (a, b) => a.run === b.run, pnl: (a, b) => a.run === b.run && a.misses === b.misses };
    for (const [name, series] of Object.entries(this.series)) {
      const { data, lonely, runs } = lineOf(this.slots, name, joiners[name]);
      series.applyOptions({ priceFormat: { type: "custom", formatter: this.formats[name], minMove: 10 ** -digits } });
      series.setData(data);
      this.markers[name].setMarkers(lonely);
      this.plot.dataset[`${name}Runs`] = runs;
    }
    if (this.slots.length) this.chart.timeScale().setVisibleLogicalRange({ from: 0, to: this.slots.length });
  }

  showReading() {
    const point = (this.pointedAt && this.slots.findLast(({ time, point }) => point && time <= this.pointedAt)?.point) || this.points.at(-1);
    const { currency } = this.panel.dataset;
    const figure = (name) => (point[name] === null ? "—" : `${this.formats[name](point[name])}\u00a0${currency}`);
    const stamp = ({ time }) => localTime(new Date(time * 1000)).slice(5).replace(" ", "\u00a0");
    const partly = point?.misses > this.firstMisses ? " (incomplete)" : "";
    this.plot.querySelector(".reading").textContent = point
      ? `${stamp(point)}\u2003Equity\u00a0${figure("equity")}\u2003PnL\u00a0${figure("pnl")}${partly} since\u00a0${stamp(this.points.find(({ pnl }) => pnl !== null) ?? point)}`
      : "";
  }
}

async function drawEquity(panel) {
  const plot = panel.querySelector(".plot");
  if (!plot) return;
  if (!charts.has(plot)) charts.set(plot, EquityChart.on(panel, plot));
  const chart = await charts.get(plot);
  if (!panel.dataset.points) return;
  chart.draw();
  chart.load();
  if (panel.closest(".equity-page")) {
    const { span, asked } = panel.dataset;
    const query = `?${new URLSearchParams({ span, ...(asked && { currency: asked }) })}`;
    if (query !== location.search) history.replaceState(null, "", query);
  }
}

const drawAll = () => document.querySelectorAll('[data-panel="equity"]').forEach(drawEquity);

document.addEventListener("deskwatch:panel", ({ target }) => target.dataset.panel === "equity" && drawEquity(target));
document.addEventListener("htmx:afterSettle", drawAll);
// No frames come during an outage, yet its gap must grow.
setInterval(drawAll, RETRY_SECONDS * 1000);
drawAll();
