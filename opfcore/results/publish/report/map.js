// The grid on a canvas: lines coloured by risk, buses by price, and units sized by output or by change.

const RISK_CLASSES = STUDY.riskClasses;
const PRICE_COLOURS = ["#00224e", "#434e6c", "#7d7c78", "#bcae6c", "#fee838"]; // from cheap to dear
const MAP_MARGIN = 28;
const MOST_NAMED_BUSES = 40; // in view

class GridMap {
  // `id` is that of its canvas, and starts those of its controls.
  constructor(id, showsChanges) {
    const [canvas, tip] = [byId(id), byId(`${id}-tip`)];
    Object.assign(this, { id, canvas, tip, showsChanges, grid: null, risks: new Map(), outages: new Map(), sites: [], prices: new Map() });
    byId(`${id}-in`).onclick = () => this.zoom(1.6);
    byId(`${id}-out`).onclick = () => this.zoom(1 / 1.6);
    byId(`${id}-reset`).onclick = () => this.reset();
    byId(`${id}-priced`).onchange = () => this.draw();
    new ResizeObserver(() => this.draw()).observe(canvas);
    canvas.onpointerdown = ({ pointerId }) => canvas.setPointerCapture(pointerId);
    canvas.onpointermove = (event) => (event.buttons ? this.pan(event.movementX, event.movementY) : this.hover(event));
    canvas.onpointerleave = () => (tip.hidden = true);
    canvas.ondblclick = ({ offsetX, offsetY }) => this.zoom(2, offsetX, offsetY);
    canvas.onwheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // The page is to scroll.
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
    };
  }

  open(own) {
    byId(`${this.id}-part`).hidden = !own;
    this.units = own && new Map(own.units.name.map((name, at) => [name, own.units.bus[at]]));
    if (own?.grid === this.number) return;
    this.number = own?.grid;
    this.grid = own && dataOf(`grid-data-${own.grid}`);
    if (!own) return;
    byId(`${this.id}-laid-out`).hidden = this.grid.isOwn;
    this.buses = new Map(this.grid.buses.map((name, at) => [name, at]));
    this.branches = new Map(this.grid.branches.map((name, at) => [name, at]));
    this.extent = [0, 1].map((side) => this.grid.xy.reduce((most, xy) => Math.max(most, xy[side]), 0));
    Object.assign(this, { risks: new Map(), outages: new Map(), sites: [], prices: new Map() });
    this.reset();
  }

  // `series` is the one that gave the prices.
  show({ units, lines, outages, prices }, series) {
    if (!this.grid) return;
    this.prices = new Map(prices.map(([name, price]) => [this.buses.get(name), price]));
    this.priceNature = series && `The prices of ${series.label} are ${series.priceNature}.`;
    const byBranch = ({ items }) =>
      new Map(items.filter(({ name }) => this.branches.has(name)).map((item) => [this.branches.get(item.name), item.probability]).reverse());
    [this.risks, this.outages] = [byBranch(lines), byBranch(outages)];
    const sites = new Map();
    for (const unit of units) {
      const bus = this.units.get(STUDY.generators[unit.unit]);
      if (bus === undefined || (this.showsChanges ? !unit.change : unit.size <= IDLE_MW)) continue;
      if (!sites.has(bus)) sites.set(bus, { bus, units: [], p0: 0, up: 0, down: 0, change: 0 });
      const [site, [p0, up, down]] = [sites.get(bus), unit.values];
      Object.assign(site, { p0: site.p0 + Math.abs(p0), up: site.up + up, down: site.down + down, change: site.change + unit.change });
      site.units.push(unit);
    }
    this.sites = [...sites.values()].sort((a, b) => this.sizeOf(b) - this.sizeOf(a));
    this.draw();
  }

  // The MW that a site's area stands for.
  sizeOf(site) {
    return this.showsChanges ? Math.abs(site.change) : site.p0 + site.up;
  }

  get isPriced() {
    return this.prices.size > 0 && byId(`${this.id}-priced`).checked;
  }

  reset() {
    Object.assign(this, { factor: 1, centre: this.extent.map((side) => side / 2), located: undefined });
    this.draw();
  }

  // Pixels for one unit of the grid's coordinates.
  get scale() {
    const room = [this.canvas.clientWidth, this.canvas.clientHeight].map((side) => side - 2 * MAP_MARGIN);
    return this.factor * Math.min(...room.map((side, at) => side / Math.max(this.extent[at], 0.1)));
  }

  pan(across, down) {
    this.centre = [this.centre[0] - across / this.scale, this.centre[1] + down / this.scale];
    this.tip.hidden = true;
    this.draw();
  }

  zoom(by, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const factor = Math.min(Math.max(this.factor * by, 1), 2000);
    const moved = factor / this.factor - 1;
    this.factor = factor;
    this.pan(-moved * (x - this.canvas.clientWidth / 2), -moved * (y - this.canvas.clientHeight / 2));
  }

  locate(name) {
    this.located = this.branches.get(name);
    if (this.located === undefined) return;
    const [from, to] = [this.grid.from_bus, this.grid.to_bus].map((ends) => this.grid.xy[ends[this.located]]);
    const length = Math.hypot(from[0] - to[0], from[1] - to[1]);
    this.centre = [0, 1].map((side) => (from[side] + to[side]) / 2);
    this.factor = Math.max(1, Math.min(0.2 / length, Math.sqrt(this.grid.xy.length) / 4));
    this.draw();
  }

  ends(branch) {
    return [this.places[this.grid.from_bus[branch]], this.places[this.grid.to_bus[branch]]];
  }

  draw() {
    const { canvas, grid } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    if (!grid || !width) return;
    const prices = [...this.prices.values()];
    const [cheapest, dearest] = [least(prices, (price) => price), least(prices, (price) => -price)];
    this.showLegend(cheapest, dearest);
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const [pen, scale, [east, north]] = [canvas.getContext("2d"), this.scale, this.centre];
    pen.scale(devicePixelRatio, devicePixelRatio);
    this.places = grid.xy.map(([x, y]) => [width / 2 + scale * (x - east), height / 2 - scale * (y - north)]);
    const stroke = (branches, strokeStyle, lineWidth, dashes = []) => {
      Object.assign(pen, { strokeStyle, lineWidth, lineCap: lineWidth > 1.5 ? "round" : "butt" });
      pen.setLineDash(dashes);
      for (const branch of branches) {
        const [from, to] = this.ends(branch);
        pen.beginPath();
        pen.moveTo(...from);
        pen.lineTo(to[0] + 0.01, to[1]); // A transformer's ends may coincide, and still make a dot.
        pen.stroke();
      }
    };
    const disc = (at, radius, fillStyle) => {
      pen.fillStyle = fillStyle;
      pen.beginPath();
      pen.arc(...at, radius, 0, 2 * Math.PI);
      pen.fill();
    };
    this.priceRadius = Math.min(Math.max(0.25 * Math.sqrt((width * height * this.factor) / grid.xy.length), 3), 18);
    for (const [bus, price] of this.isPriced ? this.prices : []) {
      disc(this.places[bus], this.priceRadius, priceColour(dearest - cheapest > 0.005 ? (price - cheapest) / (dearest - cheapest) : 0.5));
    }
    stroke(grid.branches.keys(), "#aab3bf", grid.branches.length > 3000 * this.factor ? 0.6 : 1);
    const inView = [...this.places.keys()].filter((bus) => this.places[bus].every((at, side) => at > 0 && at < [width, height][side]));
    if (inView.length < 1500) for (const bus of inView) disc(this.places[bus], 1.6, "#8792a0");
    // Areas are in proportion to MW: the largest site has this radius, or all cover a small share.
    const total = sum(this.sites, (site) => this.sizeOf(site));
    const perMw = Math.min(20 ** 2 / this.sizeOf(this.sites[0] ?? {}), (0.012 * width * height * this.factor) / total);
    for (const site of this.sites) {
      const [at, radius] = [this.places[site.bus], (mw) => Math.sqrt(perMw * Math.max(mw, 0))];
      site.radius = radius(this.sizeOf(site)) || 0;
      if (this.showsChanges || this.isPriced) continue;
      disc(at, site.radius + 0.7, "white");
      if (site.up > IDLE_MW) disc(at, site.radius, UNIT_COLOURS.up);
      if (site.down > IDLE_MW) disc(at, radius(site.p0), UNIT_COLOURS.down);
      disc(at, radius(site.p0 - site.down), UNIT_COLOURS.output);
    }
    if (this.located !== undefined) stroke([this.located], "#00a3a366", 14);
    for (const [branch, risk] of this.risks) {
      const [, colour, lineWidth] = RISK_CLASSES.findLast(([from]) => risk >= from);
      const [from, to] = this.ends(branch);
      const isDot = Math.hypot(from[0] - to[0], from[1] - to[1]) < 5;
      stroke([branch], "white", lineWidth + (isDot ? 7 : 2));
      stroke([branch], colour, lineWidth + (isDot ? 5 : 0));
    }
    stroke([...this.outages.keys()].slice(-10), INK, 1.5, [4, 3]);
    for (const site of this.showsChanges ? this.sites : []) triangle(pen, this.places[site.bus], Math.max(site.radius, 3), site.change);
    if (inView.length > MOST_NAMED_BUSES) return;
    Object.assign(pen, { fillStyle: INK, font: "12px system-ui, sans-serif" });
    for (const bus of inView) {
      const radius = Math.max(this.sites.find((site) => site.bus === bus)?.radius ?? 0, this.isPriced ? this.priceRadius : 0);
      pen.fillText(grid.buses[bus], this.places[bus][0] + radius + 4, this.places[bus][1] - 4);
    }
  }

  hover({ offsetX: x, offsetY: y }) {
    const toBus = (bus) => Math.hypot(this.places[bus][0] - x, this.places[bus][1] - y);
    const toBranch = (branch) => {
      const [[fromX, fromY], [toX, toY]] = this.ends(branch);
      const [across, down] = [toX - fromX, toY - fromY];
      const along = Math.min(Math.max(((x - fromX) * across + (y - fromY) * down) / (across ** 2 + down ** 2) || 0, 0), 1);
      return Math.hypot(fromX + along * across - x, fromY + along * down - y);
    };
    const near = (branches) => least(branches.filter((branch) => toBranch(branch) < 5), toBranch);
    const site = this.sites.findLast(({ bus, radius }) => toBus(bus) <= Math.max(radius, 3));
    const branch = near([...this.risks.keys()].reverse()) ?? (site ? undefined : near([...this.grid.branches.keys()]));
    const priced = this.isPriced ? least([...this.prices.keys()].filter((bus) => toBus(bus) <= this.priceRadius), toBus) : undefined;
    const bus = site ?? (priced === undefined ? undefined : { bus: priced, units: [] });
    const texts = bus && (this.isPriced || branch === undefined) ? this.siteTexts(bus) : branch !== undefined && this.branchTexts(branch);
    this.tip.hidden = !texts;
    if (!texts) return;
    this.tip.replaceChildren(element("strong", {}, texts[0]), ...texts.slice(1).map((text) => paragraph("", text)));
    const left = Math.max(0, Math.min(x + 14, this.canvas.clientWidth - this.tip.offsetWidth));
    Object.assign(this.tip.style, { left: `${left}px`, top: `${y + 14}px` });
  }

  branchTexts(branch) {
    const { branches, buses, from_bus, to_bus } = this.grid;
    const none = LINE_LABELS.has(branches[branch]) ? "Not among the lines that carry the risk" : "No limit is watched";
    return [
      branches[branch],
      `From ${buses[from_bus[branch]]} to ${buses[to_bus[branch]]}`,
      this.risks.has(branch) ? `Overloaded with ${percent(this.risks.get(branch))}` : none,
      ...(this.outages.has(branch) ? [`Its outage leads to an overload with ${percent(this.outages.get(branch))}`] : []),
    ];
  }

  siteTexts({ bus, units }) {
    const text = ({ name, change, values: [p0, up, down] }) =>
      `${name}: ${this.showsChanges ? `${signed(change)} MW, to ${fixed(p0, 1)}` : `${fixed(p0, 1)} MW, +${fixed(up, 1)} −${fixed(down, 1)}`}`;
    return [
      `Bus ${this.grid.buses[bus]}`,
      ...(this.prices.has(bus) ? [`Energy price: ${fixed(this.prices.get(bus), 2)} ${currency}/MWh`] : []),
      ...units.slice(0, 8).map(text),
      ...(units.length > 8 ? [`and ${units.length - 8} more`] : []),
    ];
  }

  showLegend(cheapest, dearest) {
    const entry = (className, style, text) => element("span", {}, element("i", { className, style }), text);
    const classes = RISK_CLASSES.map(([from, colour, width]) =>
      entry("stretch", `border-top: ${width}px solid ${colour}`, from ? `from ${percent(from)}` : "above 0"),
    );
    let names = this.isPriced ? {} : { output: "output", down: "down-reserve", up: "up-reserve" };
    if (this.showsChanges) names = { raised: "raised", lowered: "lowered" };
    const ramp = entry("ramp", `background: linear-gradient(90deg, ${PRICE_COLOURS})`, `${fixed(dearest, 2)} ${currency}/MWh`);
    ramp.prepend(fixed(cheapest, 2));
    byId(`${this.id}-legend`).replaceChildren(
      ...classes,
      ...(STUDY.outages.length ? [entry("stretch", `border-top: 2px dashed ${INK}`, "riskiest outages")] : []),
      ...Object.entries(names).map(([part, name]) => entry(`disc ${part}`, `background: ${UNIT_COLOURS[part]}`, name)),
      ...(this.isPriced ? [ramp] : []),
    );
    byId(`${this.id}-priced`).parentElement.hidden = !this.prices.size;
    byId(`${this.id}-prices`).textContent = this.isPriced ? this.priceNature : "";
  }
}

const signed = (mw, digits = 1) => `${mw > 0 ? "+" : ""}${fixed(mw, digits)}`;

// Points up where output is raised, and down where it is lowered.
function triangle(pen, [x, y], radius, change) {
  const up = change > 0 ? -1 : 1;
  Object.assign(pen, { fillStyle: UNIT_COLOURS[change > 0 ? "raised" : "lowered"], strokeStyle: "white", lineWidth: 1 });
  pen.setLineDash([]);
  pen.beginPath();
  for (const [across, down] of [[0, 1], [0.87, -0.5], [-0.87, -0.5]]) pen.lineTo(x + radius * across, y + up * radius * down);
  pen.closePath();
  pen.fill();
  pen.stroke();
}

// `share` runs from 0 at the cheapest bus to 1 at the dearest.
function priceColour(share) {
  const place = share * (PRICE_COLOURS.length - 1);
  const first = Math.min(Math.floor(place), PRICE_COLOURS.length - 2);
  const channel = (stop, at) => parseInt(PRICE_COLOURS[stop].slice(at, at + 2), 16);
  const mixed = [1, 3, 5].map((at) => channel(first, at) + (place - first) * (channel(first + 1, at) - channel(first, at)));
  return `rgb(${mixed.map(Math.round).join(" ")} / 85%)`;
}
