// Draws the overview's chart of all accounts together, from points that it fetches.
import { colour, makeChart, moneyFormat, tint } from "./charting.js";
import { localTime } from "./time.js";

const REFRESH_SECONDS = 120;
const RETRY_SECONDS = 5;

async function follow(card) {
  const { library, chart } = await makeChart(card.querySelector(".canvas"));
  const { currency, url } = card.dataset;
  const format = moneyFormat(currency);
  const series = chart.addSeries(library.AreaSeries, {
    lineWidth: 2, priceLineVisible: false, lastValueVisible: false,
    lineColor: colour("link"), topColor: tint("link", "30"), bottomColor: tint("link", "04"),
    priceFormat: { type: "custom", formatter: moneyFormat(currency, { isBrief: true }), minMove: 1e-6 },
  });
  chart.applyOptions({ handleScroll: false, handleScale: false, rightPriceScale: { entireTextOnly: true }, timeScale: { minBarSpacing: 0.05, lockVisibleTimeRangeOnResize: true } });
  let points = [];
  let asked, timer;

  function show({ time }) {
    const point = points.find((each) => each.time === time) ?? points.at(-1);
    const stamp = point && localTime(new Date(point.time * 1000)).slice(0, 16);
    card.querySelector(".reading").textContent = point ? `${stamp}\u2003${point.isEstimate ? "≈ " : ""}${format(point.value)} ${currency}` : "";
  }

  async function load() {
    clearTimeout(timer);
    const query = (asked = new URLSearchParams(new FormData(card.querySelector("form"))));
    const reply = await fetch(`${url}?${query}`).then((each) => (each.ok ? each.json() : null)).catch(() => null);
    if (query !== asked) return;
    timer = setTimeout(load, (reply && !reply.is_filling ? REFRESH_SECONDS : RETRY_SECONDS) * 1000);
    card.querySelector(".left-out").textContent = reply ? reply.warning : "The history could not be loaded, and will be tried again.";
    if (!reply) return;
    points = reply.points.map(([time, value, isEstimate]) => ({ time, value, isEstimate, ...(isEstimate && { lineColor: tint("link", "88") }) }));
    series.setData(points);
    chart.timeScale().fitContent();
    card.querySelector("[data-estimate]").hidden = !points.some(({ isEstimate }) => isEstimate);
    card.dataset.drawn = points.length;
    show({});
  }

  chart.subscribeCrosshairMove(show);
  card.addEventListener("change", load);
  load();
}

document.querySelectorAll(".team-equity").forEach(follow);
