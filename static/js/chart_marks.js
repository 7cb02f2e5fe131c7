// The account's own prices on a candle chart: lines, arrows for fills, and labels at the edge for
// lines that are off the scale, as a liquidation price nearly always is.
import { colour } from "./charting.js";

const LINE_COLOURS = { entry: "link", liquidation: "amber", buy: "up", sell: "down" };
const MOST_LABELS_AN_EDGE = 3;

const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

export class ChartMarks {
  lines = [];
  drawn = [];

  constructor(library, chart, series, container, corner) {
    Object.assign(this, { library, chart, series, arrows: library.createSeriesMarkers(series) });
    this.above = corner.appendChild(element("div", { className: "off-scale above" }));
    this.below = container.appendChild(element("div", { className: "off-scale below" }));
    // Called whenever the chart is redrawn, and so on every change of scale.
    series.attachPrimitive({ updateAllViews: () => this.labelEdges() });
  }

  // Returns what it drew, in words.
  set({ lines, fills }, bars) {
    const { Solid, Dashed } = this.library.LineStyle;
    for (const line of this.drawn) this.series.removePriceLine(line);
    this.lines = lines.map(([kind, price, title]) => ({ kind, price, title }));
    this.drawn = this.lines.map(({ kind, price, title }) => this.series.createPriceLine({
      price, title, color: colour(LINE_COLOURS[kind]), lineWidth: 1, lineStyle: kind === "entry" ? Solid : Dashed,
    }));
    const looks = {
      buy: { position: "atPriceBottom", shape: "arrowUp", color: colour("up") },
      sell: { position: "atPriceTop", shape: "arrowDown", color: colour("down") },
    };
    const arrows = fills.flatMap(([filledAt, side, price]) => {
      const bar = bars.findLast(([time]) => time <= filledAt);
      return bar ? [{ time: bar[0], price, size: 0.8, ...looks[side] }] : [];
    });
    this.arrows.setMarkers(arrows.sort((a, b) => a.time - b.time));
    return `${lines.length} lines, ${arrows.length} fills`;
  }

  labelEdges() {
    const [top, bottom] = [0, this.chart.paneSize().height].map((y) => this.series.coordinateToPrice(y) ?? NaN);
    this.label(this.above, "▲", this.lines.filter(({ price }) => price > top).sort((a, b) => a.price - b.price));
    this.label(this.below, "▼", this.lines.filter(({ price }) => price < bottom).sort((a, b) => b.price - a.price));
  }

  // The nearest few, and a liquidation price however many orders lie before it.
  label(edge, arrow, nearestFirst) {
    const shown = nearestFirst.filter(({ kind }, index) => index < MOST_LABELS_AN_EDGE || kind === "liquidation");
    const format = this.series.priceFormatter();
    const labels = shown.map(({ kind, price, title }) => [kind, `${arrow} ${title} · ${format.format(price)}`]);
    if (nearestFirst.length > shown.length) labels.push(["more", `${arrow} ${nearestFirst.length - shown.length} more`]);
    if (labels.map(([, text]) => text).join("") === edge.textContent) return;
    edge.replaceChildren(...labels.map(([kind, textContent]) => element("span", { className: `of-${kind}`, textContent })));
  }
}
