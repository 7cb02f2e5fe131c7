// Names each line on a chart: on the line, or at the edge if it is off the scale, as a liquidation
// price nearly always is. A tag lasts as long as its line, so that a push takes no focus or click.

const MOST_TAGS_AN_EDGE = 3;
const GAP_PX = 4;
const HOLD_MS = 2000;
// These are named however many orders lie before them, and get the first choice of place.
const isVital = ({ kind }) => ["stop", "target", "liquidation"].includes(kind);
const isFirstVital = (line, lines) => isVital(line) && lines.find(({ kind }) => kind === line.kind) === line;

export const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

function write(place, text) {
  if (place.textContent !== text) place.textContent = text;
}

// Touches only what is out of place, since moving an element takes its focus.
function arrange(parent, children) {
  for (const child of [...parent.children]) if (!children.includes(child)) child.remove();
  children.forEach((child, index) => parent.children[index] === child || parent.insertBefore(child, parent.children[index] ?? null));
}

function makeTag(line, hasControls) {
  const tag = element("span", { className: `tag of-${line.kind}` });
  tag.append(hasControls && line.can_amend ? element("button", { type: "button", className: "handle" }) : element("b"));
  if (hasControls && line.order) tag.append(element("button", { type: "button", className: "cancel" }));
  return tag;
}

export class Tags {
  lines = [];
  byKey = new Map();
  // While a line is moved, or the mouse has just come to a tag, none may take another's place.
  isMoving = false;
  isPointedAt = false;

  constructor(chart, series, container, corner) {
    Object.assign(this, { chart, series });
    this.above = corner.appendChild(element("div", { className: "off-scale above" }));
    this.onScale = container.appendChild(element("div", { className: "on-scale" }));
    this.below = container.appendChild(element("div", { className: "off-scale below" }));
    this.more = new Map([this.above, this.below].map((edge) => [edge, element("span", { className: "tag of-more" })]));
    const point = (isPointedAt) => {
      const isReleased = this.isPointedAt && !isPointedAt;
      this.isPointedAt = isPointedAt;
      clearTimeout(this.release);
      if (isPointedAt) this.release = setTimeout(() => point(false), HOLD_MS);
      if (isReleased) this.place();
    };
    container.addEventListener("pointermove", (event) => point(event.pointerType === "mouse" && Boolean(event.target.closest(".tag"))));
    container.addEventListener("pointerleave", () => point(false));
  }

  lineOf(target) {
    const tag = target.closest(".tag");
    return this.lines.find(({ key }) => this.byKey.get(key) === tag);
  }

  set(lines, hasControls) {
    const old = this.byKey;
    this.lines = lines;
    this.byKey = new Map(lines.map((line) => {
      const kept = old.get(line.key);
      const isAlike = kept && hasControls === this.hasControls && Boolean(kept.querySelector(".handle")) === Boolean(hasControls && line.can_amend);
      return [line.key, isAlike ? kept : makeTag(line, hasControls)];
    }));
    this.hasControls = hasControls;
    for (const [key, tag] of old) if (this.byKey.get(key) !== tag) tag.classList.add("ended");
    for (const line of lines) this.describe(line);
    this.place();
  }

  describe(line) {
    const tag = this.byKey.get(line.key);
    const price = this.series.priceFormatter().format(line.price);
    const arrow = { [-1]: "▼ ", 1: "▲ " }[tag.dataset.edge] ?? "";
    const words = [line.label, arrow && price, line.pnl, line.is_held && "held here", line.is_stale && "stale"];
    write(tag.firstChild, arrow + words.filter(Boolean).join(" · "));
    tag.classList.toggle("stale", Boolean(line.is_stale));
    tag.classList.toggle("movable", Boolean(this.hasControls && line.moves));
    const hints = [
      `${line.label} at ${price}.`,
      line.pnl && `The PnL there is ${line.pnl}, before fees.`,
      line.is_held && "Deskwatch holds it, so it works only while Deskwatch runs.",
      this.hasControls && line.moves && "Drag it, or use the arrow keys and Enter.",
    ];
    tag.firstChild.title = hints.filter(Boolean).join(" ");
    const cancel = tag.querySelector(".cancel");
    if (cancel) cancel.title = cancel.ariaLabel = line.is_paired ? "Cancel the stop and its target…" : `Cancel ${line.label} at ${price}`;
  }

  place() {
    if (this.isMoving || this.isPointedAt) return;
    const focused = document.activeElement;
    const { width, height } = this.chart.paneSize();
    const [top, bottom] = [0, height].map((y) => this.series.coordinateToPrice(y) ?? NaN);
    const byEdge = { [-1]: [], 0: [], 1: [] };
    for (const line of this.lines.toSorted((a, b) => b.price - a.price)) {
      const edge = (line.price > top) - (line.price < bottom);
      const { dataset } = this.byKey.get(line.key);
      byEdge[edge].push(line);
      if (dataset.edge === String(edge)) continue;
      dataset.edge = edge;
      this.describe(line);
    }
    this.placeAtEdge(this.above, "▲", byEdge[1].reverse());
    this.placeAtEdge(this.below, "▼", byEdge[-1]);
    this.placeOnLines(Number.isNaN(top) ? [] : byEdge[0], width, height);
    if (focused !== document.activeElement) focused.focus({ preventScroll: true });
  }

  placeAtEdge(edge, arrow, nearestFirst) {
    const shown = nearestFirst.filter((line, index) => index < MOST_TAGS_AN_EDGE || isFirstVital(line, nearestFirst));
    const [rest, more] = [nearestFirst.length - shown.length, this.more.get(edge)];
    write(more, `${arrow} ${rest} more`);
    arrange(edge, [...shown.map(({ key }) => this.byKey.get(key)), ...(rest ? [more] : [])]);
  }

  // Tags stand on the left, clear of the newest bars, and one that would cover another moves right.
  // One with no room is shown only when it has the focus.
  placeOnLines(lines, width, height) {
    arrange(this.onScale, lines.map(({ key }) => this.byKey.get(key)));
    const origin = this.onScale.getBoundingClientRect();
    const placed = [...this.above.children, ...this.below.children].map((tag) => {
      const { x, y, width: wide, height: tall } = tag.getBoundingClientRect();
      return { x: x - origin.x, y: y - origin.y, wide, tall };
    });
    const boxes = lines.toSorted((a, b) => isVital(b) - isVital(a)).map((line) => {
      const tag = this.byKey.get(line.key);
      const [wide, tall] = [tag.offsetWidth, tag.offsetHeight];
      const y = Math.max(0, Math.min(this.series.priceToCoordinate(line.price) - tall / 2, height - tall));
      return { tag, wide, tall, y, x: 2 * GAP_PX, mustShow: isFirstVital(line, lines) };
    });
    for (const box of boxes) {
      const covers = (other) => box.y < other.y + other.tall && other.y < box.y + box.tall && box.x < other.x + other.wide && other.x < box.x + box.wide;
      for (let other; (other = placed.find(covers)); ) box.x = other.x + other.wide + GAP_PX;
      const isShown = box.x + box.wide <= width || box.mustShow;
      box.x = Math.max(0, Math.min(box.x, width - box.wide));
      if (isShown) placed.push(box);
      box.tag.classList.toggle("crowded", !isShown);
      box.tag.style.setProperty("--at", `${Math.round(box.x)}px ${Math.round(box.y)}px`);
    }
  }
}
