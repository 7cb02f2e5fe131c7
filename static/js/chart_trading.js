// Amending and cancelling from the chart. Only a preview follows the pointer or the arrow keys:
// an order's own line stays where the venue has it.
import { ask } from "./actions.js";
import { element } from "./chart_tags.js";
import { colour, moneyFormat } from "./charting.js";
import { toast } from "./overlays.js";

const REACH_PX = 4;
const LEAST_DRAG_PX = 4;
const TICKS_BY_KEY = { ArrowUp: 1, ArrowDown: -1, PageUp: 100, PageDown: -100 };

const newToken = () => [...crypto.getRandomValues(new Uint8Array(16))].map((byte) => byte.toString(16).padStart(2, "0")).join("");
// Fifteen figures are as many as a float holds, so this drops only the error of multiplying.
const tidy = (number) => Number(number.toPrecision(15));

export class ChartTrading {
  lines = [];
  terms = null;
  move = null;

  constructor(chart, series, container, tags) {
    Object.assign(this, { chart, series, container, tags });
    this.preview = container.appendChild(element("div", { className: "preview", role: "status", hidden: true }));
    // Before the library, which would scroll the chart.
    container.addEventListener("pointerdown", (event) => this.grab(event), { capture: true });
    container.addEventListener("pointermove", (event) => this.drag(event));
    container.addEventListener("pointerup", (event) => this.drop(event));
    container.addEventListener("pointercancel", () => this.endMove());
    container.addEventListener("click", (event) => this.click(event));
    container.addEventListener("keydown", (event) => this.press(event));
    container.addEventListener("focusout", () => this.move?.pointer || this.endMove());
  }

  set(lines, terms) {
    Object.assign(this, { lines, terms });
    if (!this.move) return;
    const line = terms && lines.find(({ key, moves }) => key === this.move.line.key && moves);
    if (line) this.move.line = line;
    else {
      toast(`${this.move.line.label} has ended or was replaced, so it was not moved.`);
      this.endMove();
    }
  }

  tickAt(price) {
    return this.terms.ticks.findLast(([from]) => from <= Math.max(price, 0))[1];
  }

  snap(price) {
    const tick = this.tickAt(price);
    return tidy(Math.max(1, Math.round(price / tick)) * tick);
  }

  heightOf({ clientY }) {
    return clientY - this.container.getBoundingClientRect().top;
  }

  // A finger takes only a tag, or it could not scroll a chart that has many lines.
  lineUnder(event) {
    if (!this.terms) return undefined;
    if (event.target.closest(".tag")) return event.target.closest(".movable .handle") ? this.tags.lineOf(event.target) : undefined;
    const isOnPane = event.clientX - this.container.getBoundingClientRect().left < this.chart.paneSize().width;
    if (event.pointerType !== "mouse" || !isOnPane || this.heightOf(event) > this.chart.paneSize().height) return undefined;
    const away = ({ price }) => Math.abs((this.series.priceToCoordinate(price) ?? Infinity) - this.heightOf(event));
    return this.lines.filter((line) => line.moves && away(line) <= REACH_PX).sort((a, b) => away(a) - away(b))[0];
  }

  beginMove(line, pointer) {
    this.endMove();
    const scale = this.series.priceScale();
    this.move = { line, pointer, price: null, autoScale: scale.options().autoScale };
    this.tags.isMoving = true;
    // A new high or low would otherwise change the price under the pointer.
    scale.applyOptions({ autoScale: false });
  }

  endMove() {
    if (!this.move) return;
    const { autoScale, drawn } = this.move;
    this.move = null;
    this.tags.isMoving = false;
    this.preview.hidden = true;
    if (drawn) this.series.removePriceLine(drawn);
    this.series.priceScale().applyOptions({ autoScale });
  }

  moveTo(price) {
    const { move } = this;
    move.price = this.snap(price);
    move.limit = move.line.limit && this.snap(move.line.limit + move.price - move.line.price);
    move.drawn ??= this.series.createPriceLine({ price: move.price, color: colour("text"), lineWidth: 1, lineStyle: 0 });
    move.drawn.applyOptions({ price: move.price });
    const format = this.series.priceFormatter();
    const limit = move.limit ? `, limit ${format.format(move.limit)}` : "";
    this.preview.textContent = `Move to ${format.format(move.price)}${limit}${this.pnlAt(move.limit || move.price)}${move.pointer ? "" : " · Enter reviews"}`;
    this.preview.hidden = false;
    this.showMove();
  }

  pnlAt(price) {
    if (!this.move.line.closes) return "";
    const [quantity, entry] = this.move.line.closes;
    const { kind, contract_size: contractSize, settle } = this.terms;
    const pnl = quantity * contractSize * (kind === "inverse" ? 1 / entry - 1 / price : price - entry);
    return ` · ${moneyFormat(settle, { signDisplay: "exceptZero" })(pnl)} ${settle}`;
  }

  showMove() {
    if (!this.move?.price) return;
    const tall = this.preview.offsetHeight;
    const y = Math.max(0, Math.min(this.series.priceToCoordinate(this.move.price) - tall / 2, this.chart.paneSize().height - tall));
    this.preview.style.setProperty("--at", `0 ${Math.round(y)}px`);
  }

  grab(event) {
    this.wasDragged = false;
    const line = event.isPrimary && event.button === 0 && this.lineUnder(event);
    if (!line) return this.endMove();
    event.preventDefault();
    const from = this.heightOf(event);
    const isAtEdge = event.target.closest(".off-scale");
    this.beginMove(line, { id: event.pointerId, from, offset: isAtEdge ? 0 : this.series.priceToCoordinate(line.price) - from });
    event.target.setPointerCapture(event.pointerId);
    // So that Escape comes here.
    this.tags.byKey.get(line.key).firstChild.focus({ preventScroll: true, focusVisible: false });
  }

  drag(event) {
    const pointer = this.move?.pointer;
    if (pointer?.id !== event.pointerId) return this.container.classList.toggle("over-line", !event.buttons && Boolean(this.lineUnder(event)));
    const y = this.heightOf(event);
    if (!this.wasDragged && Math.abs(y - pointer.from) < LEAST_DRAG_PX) return;
    this.wasDragged = true;
    this.moveTo(this.series.coordinateToPrice(y + pointer.offset));
  }

  drop(event) {
    if (this.move?.pointer?.id === event.pointerId) this.reviewMove();
  }

  reviewMove() {
    const { line, price, limit } = this.move;
    this.endMove();
    if (!price || price === line.price) return;
    this.request("POST", "amend", line, { token: newToken(), [line.moves]: price, ...(limit && { price: limit }) });
  }

  request(method, route, { order }, values = {}) {
    const { urls, symbol } = this.terms;
    ask(method, `${urls[route]}?${new URLSearchParams({ order, symbols: symbol })}`, values);
  }

  click(event) {
    const line = this.terms && event.target.matches("button") && this.tags.lineOf(event.target);
    // The second click of a double click may find another order's button under the pointer.
    if (!line || event.detail > 1 || (event.detail && this.wasDragged)) return;
    if (event.target.matches(".cancel")) this.request("POST", line.is_paired ? "review" : "cancel", line);
    else if (this.move?.price) this.reviewMove();
    else this.request("GET", "amend", line);
  }

  press(event) {
    if (event.key === "Escape" && this.move) {
      event.stopPropagation();
      this.wasDragged = true;
      return this.endMove();
    }
    const line = this.terms && !this.move?.pointer && this.tags.lineOf(event.target);
    if (!line) return;
    const ticks = TICKS_BY_KEY[event.key] * (event.shiftKey ? 10 : 1);
    if (["Delete", "Backspace"].includes(event.key)) {
      this.endMove();
      this.request("POST", "review", line);
    } else if (ticks && line.moves && event.target.matches(".handle")) {
      event.preventDefault();
      if (!this.move) this.beginMove(line, null);
      const from = this.move.price ?? line.price;
      // Below the foot of a band, the tick is the finer one.
      this.moveTo(from + ticks * this.tickAt(ticks > 0 ? from : from * (1 - 1e-12)));
    }
  }
}
