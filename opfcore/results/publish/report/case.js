// The study, and one case's points as payload.py packs them. A study without time has one hour.

const dataOf = (id) => JSON.parse(byId(id).textContent);
const STUDY = dataOf("study-data");
const HOURS = STUDY.times?.length ?? 1;
const STEP = STUDY.stepHours === 1 ? "hour" : "time step";
const SYMBOLS = {
  gamma_line: "γ_line",
  gamma_gen: "γ_gen",
  eps_gen: "ε_gen",
  max_violation: "target",
  line_margin: "margin",
};

// The label of the open case's costs.
let currency = "$";
const cash = (value) => (known(value) ? `${money(value)} ${currency}` : "–");
const rate = (value) => (known(value) ? `${cash(value)}/h` : "–");
const megawatts = (value, unit = "MW") => (known(value) ? `${fixed(value, Math.abs(value) < 100 ? 1 : 0)} ${unit}` : "–");

// A track is a point, or undefined, by the hour.
const answered = (track) => track.filter(Boolean);
const totalOf = (points, name) => sum(points, (point) => point[name]);
// The sum of a cost or a power, in which each time step weighs by its length.
const weighed = (points, name) => STUDY.stepHours * totalOf(points, name);

function inflated(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = characters.charCodeAt(at);
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("deflate")));
}

async function unpack(text) {
  const size = Number(text[0]);
  const shuffled = new Uint8Array(await inflated(text.slice(1)).arrayBuffer());
  const [bytes, count] = [new Uint8Array(shuffled.length), shuffled.length / size];
  for (let byte = 0; byte < size; byte++) {
    for (let at = 0; at < count; at++) bytes[at * size + byte] = shuffled[byte * count + at];
  }
  return new (size === 8 ? Float64Array : Float32Array)(bytes.buffer);
}

const unpackAll = (texts) =>
  Promise.all(Object.entries(texts).map(async ([name, text]) => [name, await unpack(text)]));

class Case {
  static async open(number) {
    const data = dataOf(`case-data-${number}`);
    const parts = [unpackAll(data.columns), unpackAll(data.parameters), data.mix && unpack(data.mix)];
    return new Case(data, ...(await Promise.all([...parts, inflated(data.unsolved).json()])));
  }

  constructor(data, columns, parameters, mix, unsolved) {
    Object.assign(this, { data, mix, unsolved, resolution: 1 / data.scenarios, blocks: [] });
    // A point is its place in the columns. A column that the case lacks reads as undefined.
    class Point {
      constructor(at) {
        this.at = at;
      }
      get parameters() {
        return parameters.map(([axis, values]) => [axis, values[this.at]]).filter(([, v]) => known(v));
      }
    }
    for (const [name, values] of columns) {
      Object.defineProperty(Point.prototype, name, {
        get() {
          return values[this.at];
        },
      });
    }
    this.points = Array.from(columns[0][1], (_, at) => new Point(at));
    this.hours = Array.from({ length: HOURS }, () => []);
    for (const point of this.points) this.hours[point.hour].push(point);
    this.isWhole = this.points.filter((point) => !point.missed).length === data.solved;
  }

  front(hour, series) {
    return this.hours[hour].filter((point) => point.front && point.series === series);
  }

  // Each series' cheapest point within the limit, or undefined: the rule of `opfcore query`.
  best(hour, { measure, limit }) {
    const best = STUDY.series.map(() => undefined);
    for (const point of this.hours[hour]) {
      if (point.front && point[measure] <= limit) best[point.series] = cheaper(best[point.series], point);
    }
    return best;
  }

  // The same for every hour: for each series, a point or undefined by the hour.
  tracks(question) {
    const best = this.hours.map((_, hour) => this.best(hour, question));
    return STUDY.series.map((_, series) => best.map((points) => points[series]));
  }

  trackOfSetting(setting) {
    return this.hours.map((points) => points.find((point) => point.setting === setting && !point.missed));
  }

  safestMissed(hour, series) {
    const points = this.hours[hour].filter((p) => p.missed && p.series === (series ?? p.series));
    return least(points, (point) => point.line_violation_probability);
  }

  // What the unluckiest replicate would answer: NaN if it has nothing, null if it is the only one.
  worst(series, { measure, limit }) {
    const steps = this.data.worst[series];
    if (!steps) return null;
    const [risks, costs] = steps[measure];
    return costs[risks.findLastIndex((risk) => risk <= limit)] ?? NaN;
  }

  // The point's units, largest first, its riskiest lines and outages, its prices, and its reason.
  async details(point) {
    if (!point.detailed) return null;
    const number = Math.floor(point.at / this.data.blockSize);
    const block = this.data.blocks[number];
    this.blocks[number] ??= Promise.all([unpackAll(block.arrays), inflated(block.reasons).json()]);
    const [entries, reasons] = await this.blocks[number];
    const arrays = Object.fromEntries(entries);
    const row = this.points.slice(number * this.data.blockSize, point.at).filter((p) => p.detailed).length;
    const ranked = (kind, names) => {
      if (!arrays[`${kind}Start`]) return { count: 0, items: [] };
      const [start, end] = arrays[`${kind}Start`].subarray(row, row + 2);
      const items = Array.from(arrays[`${kind}Index`].subarray(start, end), (index, rank) => ({
        name: names[index],
        probability: arrays[`${kind}Probability`][start + rank],
      }));
      return { count: arrays[`${kind}Count`][row], items };
    };
    const units = STUDY.generatorTexts
      .map((name, unit) => {
        const values = STUDY.decisions.map((own) => arrays[own][row * STUDY.generators.length + unit]);
        const change = arrays.change?.[row * STUDY.generators.length + unit] || 0;
        return { name, unit, values, change, size: Math.abs(values[0]) + values[1] };
      })
      .filter(({ size }) => known(size)) // The others belong to other cases.
      .sort((a, b) => Math.abs(b.values[0]) - Math.abs(a.values[0]) || b.size - a.size);
    const [lines, outages] = [ranked("line", STUDY.lines), ranked("outage", STUDY.outages)];
    const prices = STUDY.buses.map((name, bus) => [name, arrays.price[row * STUDY.buses.length + bus]]);
    return { units, lines, outages, prices: prices.filter(([, price]) => known(price)), reason: reasons[row] };
  }
}

// Of equally cheap points the safest wins, and of those the first.
function cheaper(a, b) {
  if (!a || !b) return a ?? b;
  const order = b.expected_cost - a.expected_cost || b.line_violation_probability - a.line_violation_probability;
  return order < 0 ? b : a;
}

const cheapestOf = (points) => points.reduce(cheaper, undefined);

const LINE_LABELS = new Map(STUDY.lines.map((name, at) => [name, STUDY.lineLabels[at]]));
const UNIT_TEXTS = new Map(STUDY.generators.map((name, at) => [name, STUDY.generatorTexts[at]]));

const parametersText = ({ parameters, replicate }) =>
  [
    ...parameters.map(([axis, value]) => `${SYMBOLS[axis] ?? axis} ${shortNumber(value)}`),
    ...(STUDY.replicates > 1 ? [`replicate ${replicate}`] : []),
  ].join(", ");

const pointName = (point) => [STUDY.series[point.series].model, parametersText(point)].filter(Boolean).join(": ");
