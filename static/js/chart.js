// Draws each chart panel from its moving bar, its past bars and, where it has an account, that account's marks.
import { ChartMarks } from "./chart_marks.js";
import { colour, makeChart } from "./charting.js";
import { watchPanels } from "./socket.js";

const charts = new WeakMap();
const MARKS = '[data-ref^="marks:"]';
const NO_MARKS = '{"lines":[],"fills":[]}';

class CandleChart {
  shown = {};
  bars = [];

  static async on(panel) {
    const canvas = panel.querySelector(".canvas");
    return new CandleChart(panel, canvas, await makeChart(canvas));
  }

  constructor(panel, canvas, { library, chart }) {
    Object.assign(this, { panel, chart, up: colour("up"), down: colour("down") });
    const { up, down } = this;
    // Rising bars are hollow, so that colour is not the only signal.
    this.candles = chart.addSeries(library.CandlestickSeries, {
      upColor: colour("surface"), borderUpColor: up, wickUpColor: up,
      downColor: down, borderDownColor: down, wickDownColor: down,
      priceLineColor: colour("muted"),
    });
    this.volume = chart.addSeries(library.HistogramSeries, {
      priceScaleId: "", priceFormat: { type: "volume" }, lastValueVisible: false, priceLineVisible: false,
    });
    this.candles.priceScale().applyOptions({ scaleMargins: { top: 0.1, bottom: 0.2 } });
    this.volume.priceScale().applyOptions({ scaleMargins: { top: 0.84, bottom: 0 } });
    chart.timeScale().applyOptions({ rightOffset: 6, barSpacing: 7 });
    const corner = canvas.appendChild(Object.assign(document.createElement("div"), { className: "corner" }));
    this.legend = corner.appendChild(Object.assign(document.createElement("div"), { className: "legend" }));
    this.marks = new ChartMarks(library, chart, this.candles, canvas, corner);
    // A page may bring the past bars along, so that the chart need not wait for the socket.
    const brought = panel.nextElementSibling?.dataset.ref === panel.dataset.past && panel.nextElementSibling;
    this.past = canvas.appendChild(brought || Object.assign(document.createElement("div"), { hidden: true }));
    chart.subscribeCrosshairMove(({ time }) => this.showLegend((this.pointedAt = time)));
  }

  draw() {
    const { past, bars, decimals } = this.panel.dataset;
    if (!past) return;
    if (this.past.dataset.ref !== past) {
      this.past.dataset.ref = past;
      delete this.past.dataset.bars;
      watchPanels();
    }
    const { marks = NO_MARKS, state } = (this.panel.closest(".tile") ?? document).querySelector(MARKS)?.dataset ?? {};
    // The page sets this state itself when it hears nothing from the server.
    const isUnheard = state !== "live";
    const wanted = { ref: past, past: this.past.dataset.bars ?? "[]", bars, marks, isUnheard, decimals };
    const changed = (name) => wanted[name] !== this.shown[name];
    if (changed("decimals")) this.setPrecision(Number(decimals));
    if (changed("ref") || changed("past")) this.setBars(JSON.parse(wanted.past));
    if (changed("ref") || changed("past") || changed("bars")) JSON.parse(bars).forEach((bar) => this.addBar(bar));
    if (["past", "marks", "isUnheard", "decimals"].some(changed)) {
      this.legend.dataset.drawn = this.marks.set(JSON.parse(marks), this.bars, isUnheard);
    }
    if (changed("ref")) this.chart.timeScale().scrollToPosition(6, false);
    this.shown = wanted;
    this.showLegend();
  }

  setPrecision(digits) {
    const format = new Intl.NumberFormat("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
    this.price = format.format;
    this.candles.applyOptions({ priceFormat: { type: "custom", formatter: format.format, minMove: 10 ** -digits } });
  }

  candle([time, open, high, low, close]) {
    return { time, open, high, low, close };
  }

  column([time, open, , , close, value]) {
    return value === null ? { time } : { time, value, color: `${close < open ? this.down : this.up}`.slice(0, 7) + "55" };
  }

  setBars(bars) {
    this.bars = bars;
    this.candles.setData(bars.map((bar) => this.candle(bar)));
    this.volume.setData(bars.map((bar) => this.column(bar)));
  }

  addBar(bar) {
    const newest = this.bars.at(-1)?.[0] ?? 0;
    if (bar[0] < newest) return;
    this.bars[this.bars.length - (bar[0] === newest ? 1 : 0)] = bar;
    this.candles.update(this.candle(bar));
    this.volume.update(this.column(bar));
  }

  showLegend() {
    const bar = (this.pointedAt && this.bars.findLast(([time]) => time === this.pointedAt)) || this.bars.at(-1);
    const prices = bar ? [..."OHLC"].map((letter, index) => `${letter}\u00a0${this.price(bar[index + 1])}`) : [];
    this.legend.textContent = bar ? [...prices, `V\u00a0${bar[5]?.toLocaleString("en-US") ?? "—"}`].join("\u2003") : "";
    this.legend.dataset.count = this.bars.length;
  }
}

async function drawChart(panel) {
  const canvas = panel.querySelector(".canvas");
  if (!canvas) return;
  if (!charts.has(canvas)) charts.set(canvas, CandleChart.on(panel));
  (await charts.get(canvas)).draw();
}

const drawAll = () => document.querySelectorAll('[data-panel="chart"]').forEach(drawChart);

document.addEventListener("deskwatch:panel", ({ target }) => {
  const panel = target.closest('[data-panel="chart"]');
  if (panel) drawChart(panel);
  else if (target.matches(MARKS)) drawAll();
});
document.addEventListener("htmx:afterSettle", drawAll);
drawAll();
