// Draws the PnL page's chart: the cumulative result, each day's, and the drawdown.
import { colour, makeChart, moneyFormat, tint } from "./charting.js";

const TITLES = ["Cumulative", "Each day", "Drawdown"];
const HEIGHTS = [5, 3, 2];
const TICK_PARTS = [[0, 4], [0, 7], [5, 10]];

async function draw(container) {
  const { currency, dayLink } = container.dataset;
  // A day is a date and no moment, so it is drawn at its midnight in UTC, whatever the person's zone.
  const days = JSON.parse(document.getElementById("pnl-points").textContent).map(
    ([day, net, cumulative, drawdown, isPartial]) => ({ time: Date.parse(day) / 1000, day, net, cumulative, drawdown, isPartial }),
  );
  const dayAt = (time) => new Date(time * 1000).toISOString().slice(0, 10);
  const { library, chart } = await makeChart(container, { inMyZone: false });
  const format = moneyFormat(currency, { signDisplay: "exceptZero" });
  const plain = { priceLineVisible: false, lastValueVisible: false, priceFormat: { type: "custom", formatter: moneyFormat(currency, { isBrief: true }), minMove: 1e-6 } };
  const filled = {
    ...plain, lineWidth: 2,
    topLineColor: colour("up"), topFillColor1: tint("up", "40"), topFillColor2: tint("up", "08"),
    bottomLineColor: colour("down"), bottomFillColor1: tint("down", "08"), bottomFillColor2: tint("down", "40"),
  };
  const lineOf = (name) => days.map((each) => (each.net === null ? { time: each.time } : { time: each.time, value: each[name] }));
  const barColour = ({ net, isPartial }) => tint(net < 0 ? "down" : "up", isPartial ? "55" : "dd");
  chart.addSeries(library.BaselineSeries, filled, 0).setData(lineOf("cumulative"));
  chart.addSeries(library.HistogramSeries, plain, 1).setData(lineOf("net").map((bar, index) => ({ ...bar, color: barColour(days[index]) })));
  chart.addSeries(library.BaselineSeries, { ...filled, lineWidth: 1, topLineColor: colour("edge") }, 2).setData(lineOf("drawdown"));
  chart.panes().forEach((pane, index) => {
    pane.setStretchFactor(HEIGHTS[index]);
    library.createTextWatermark(pane, { horzAlign: "left", vertAlign: "top", lines: [{ text: TITLES[index], color: colour("muted"), fontSize: 12 }] });
  });
  chart.applyOptions({
    handleScroll: false, handleScale: false,
    crosshair: { horzLine: { visible: false, labelVisible: false } },
    rightPriceScale: { entireTextOnly: true },
    layout: { panes: { separatorColor: colour("line"), enableResize: false } },
    localization: { timeFormatter: dayAt },
    timeScale: { timeVisible: false, minBarSpacing: 0.05, lockVisibleTimeRangeOnResize: true, tickMarkFormatter: (time, kind) => dayAt(time).slice(...TICK_PARTS[Math.min(kind, 2)]) },
  });
  chart.timeScale().setVisibleLogicalRange({ from: 0, to: days.length - 1 });

  const reading = document.querySelector(".pointed");
  function show({ time }) {
    const { day, net, cumulative, drawdown, isPartial } = days.find((each) => each.time === time) ?? days.at(-1);
    const figures = `Net ${format(net)}${isPartial ? " (incomplete)" : ""}\u2003Cumulative ${format(cumulative)}\u2003Drawdown ${format(drawdown)}`;
    reading.textContent = `${day}\u2003${net === null ? "Unknown" : figures}`;
  }
  show({});
  chart.subscribeCrosshairMove(show);
  chart.subscribeClick(({ time, sourceEvent }) => {
    // On a phone, a tap only reads the day.
    if (!time || matchMedia("(hover: none)").matches || !sourceEvent) return;
    const address = new URL(dayLink, location);
    for (const name of ["since", "until"]) address.searchParams.set(name, dayAt(time));
    location.assign(address);
  });
  container.dataset.drawn = days.length;
}

document.querySelectorAll(".course").forEach(draw);
