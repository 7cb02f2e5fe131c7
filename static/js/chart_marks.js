// The account's own prices on a candle chart: lines with their tags, and arrows for fills.
import { Tags, element } from "./chart_tags.js";
import { ChartTrading } from "./chart_trading.js";
import { colour } from "./charting.js";

// Colour, style and width. Stops and targets differ from limit orders in more than colour.
const LOOKS = {
  entry: ["link", "Solid", 1],
  liquidation: ["amber", "Dashed", 1],
  buy: ["up", "Dashed", 1],
  sell: ["down", "Dashed", 1],
  stop: ["down", "Dotted", 2],
  target: ["up", "Dotted", 2],
  trigger: ["violet", "Dotted", 2],
};

export class ChartMarks {
  drawn = [];

  constructor(library, chart, series, container, corner) {
    Object.assign(this, { library, series, container, arrows: library.createSeriesMarkers(series) });
    this.whose = corner.appendChild(element("div", { className: "whose" }));
    this.tags = new Tags(chart, series, container, corner);
    this.trading = new ChartTrading(chart, series, container, this.tags);
    // Called whenever the chart is redrawn, and so on every change of scale.
    series.attachPrimitive({ updateAllViews: () => this.redraw() });
  }

  redraw() {
    this.tags.place();
    this.trading.showMove();
  }

  // Returns what it drew, in words.
  set(marks, bars, isUnheard) {
    const lines = marks.lines.map((line) => ({
      ...line, key: `${line.kind} ${line.order ?? line.label + line.price}`, is_stale: line.is_stale || isUnheard,
    }));
    for (const line of this.drawn) this.series.removePriceLine(line);
    this.drawn = lines.map(({ kind, price, is_stale: isStale }) => {
      const [tone, style, lineWidth] = LOOKS[kind];
      return this.series.createPriceLine({
        price, lineWidth, color: colour(isStale ? "muted" : tone), lineStyle: this.library.LineStyle[style],
      });
    });
    // Nothing on a wall acts on an account.
    const terms = this.container.closest(".wall") ? null : marks.trading;
    this.whose.textContent = marks.account ? `Account: ${marks.account}` : "";
    this.tags.set(lines, Boolean(terms));
    this.trading.set(lines, terms);
    return `${lines.length} lines, ${this.setArrows(marks.fills, bars)} fills`;
  }

  setArrows(fills, bars) {
    const looks = {
      buy: { position: "atPriceBottom", shape: "arrowUp", color: colour("up") },
      sell: { position: "atPriceTop", shape: "arrowDown", color: colour("down") },
    };
    const arrows = fills.flatMap(([filledAt, side, price]) => {
      const bar = bars.findLast(([time]) => time <= filledAt);
      return bar ? [{ time: bar[0], price, size: 0.8, ...looks[side] }] : [];
    });
    this.arrows.setMarkers(arrows.sort((a, b) => a.time - b.time));
    return arrows.length;
  }
}
