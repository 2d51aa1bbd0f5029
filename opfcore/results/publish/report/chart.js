// The fronts. The allowed risk and the picked point lie on top, and move without a redraw.

const INK = "#1b2430";
const MOST_FRONT_MARKERS = 300; // of one series; its line still passes through every point

const onAxis = (current, risk) => Math.max(risk, current.resolution);

const PLOT_OPTIONS = { responsive: true, displayModeBar: false, doubleClick: "reset", showTips: false };

const plotStyle = () => ({
  font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: INK },
  margin: { l: 10, r: 10, t: 10, b: 10 },
  hovermode: "closest",
  hoverlabel: { bgcolor: "white", font: { color: INK }, namelength: 40 },
  showlegend: true,
});

const axisStyle = (text) => ({
  gridcolor: "#e8ebef",
  zeroline: false,
  automargin: true,
  showline: true,
  linecolor: "#8792a0",
  title: { text, standoff: 12, font: { size: 13 } },
});

async function drawChart(current, hour, onPick, onMove) {
  const chart = byId("chart");
  const points = current.hours[hour].filter((point) => !point.missed);
  const legends = new Set();
  const layers = STUDY.series.flatMap((series, at) => {
    const own = points.filter((point) => point.series === at);
    if (!own.length) return [];
    const showlegend = !legends.has(series.legend);
    legends.add(series.legend);
    return [seriesLayers(current, at, own, showlegend)];
  });
  // Layer by layer, so that no series' shading covers another's points.
  const traces = ["spread", "others", "steps", "front"].flatMap((name) =>
    layers.flatMap((layer) => layer[name]),
  );
  chart.hidden = byId("chart-guide").hidden = !traces.length;
  byId("chart-note").textContent = chartNote(current, points);
  if (chart.hidden) return;
  await Plotly.newPlot(chart, traces, chartLayout(current, points), PLOT_OPTIONS);
  chart.on("plotly_click", (click) => onPick(current.points[click.points[0].customdata]));
  chart.on("plotly_afterplot", onMove);
}

function seriesLayers(current, at, own, showlegend) {
  const { legend, colour, pale, symbol, dash } = STUDY.series[at];
  const front = own.filter((point) => point.front);
  front.sort((a, b) => a.line_violation_probability - b.line_violation_probability);
  const others = own.filter((point) => !point.front);
  const stride = Math.ceil(front.length / MOST_FRONT_MARKERS);
  const marked = front.filter((_, rank) => rank % stride === 0);
  const common = { type: "scatter", legendgroup: legend, name: legend, showlegend: false };
  const placed = (points) => ({
    ...common,
    x: points.map((point) => onAxis(current, point.line_violation_probability)),
    y: points.map((point) => point.expected_cost),
  });
  const markers = (points, marker) => ({
    ...placed(points),
    mode: "markers",
    marker,
    customdata: points.map((point) => point.at),
    text: points.map((point) => `${pointName(point)}<br>${plain(costAndRisk(point))}`),
    hoverinfo: "text",
  });
  const bars = { color: `${colour}70`, thickness: 1, width: 0 };
  const steps = { ...placed(front), mode: "lines", hoverinfo: "skip" };
  return {
    spread: spreadLayer(current, at, steps),
    others: markers(others, { symbol: `${symbol}-open`, color: pale, size: 6 }),
    steps: { ...steps, line: { color: colour, dash, width: 1.5, shape: "hv" } },
    front: {
      ...markers(marked, { symbol, color: colour, size: 9, line: { color: "white", width: 0.5 } }),
      showlegend,
      error_x: {
        ...bars,
        array: marked.map((p) => Math.max(p.upper - onAxis(current, p.line_violation_probability), 0)),
        arrayminus: marked.map(() => 0),
      },
      error_y: { ...bars, array: marked.map((point) => 1.96 * point.expected_cost_se) },
    },
  };
}

// The area between the front and the worst replicate, where every replicate has a point.
function spreadLayer(current, at, steps) {
  const [risks, costs] = current.data.worst[at]?.risk ?? [[], []];
  if (!risks.length) return [];
  const top = risks.map((risk, step) => [onAxis(current, risk), costs[step]]);
  const [start, end] = [top[0][0], Math.max(top.at(-1)[0], steps.x.at(-1))];
  const bottom = steps.x
    .map((risk, step) => [Math.max(risk, start), steps.y[step]])
    .slice(steps.x.findLastIndex((risk) => risk <= start));
  const corners = (stairs) =>
    stairs.flatMap(([x, y], step) => [[x, y], [stairs[step + 1]?.[0] ?? end, y]]);
  const outline = [...corners(top), ...corners(bottom).reverse()];
  return {
    ...steps,
    x: outline.map(([x]) => x),
    y: outline.map(([, y]) => y),
    line: { width: 0 },
    fill: "toself",
    fillcolor: `${STUDY.series[at].colour}1f`,
  };
}

// The costs are those of `cost_range` in fronts.py: all fronts, and what would not flatten them.
function chartLayout(current, points) {
  const span = (values) => [least(values, (value) => value), least(values, (value) => -value)];
  const costs = (own) => own.map((point) => point.expected_cost);
  const [low, top] = span(costs(points.filter((point) => point.front)));
  const limit = top + Math.max((points.length > 20 ? 0.25 : 2) * (top - low), 0.01 * Math.abs(top));
  const [, high] = span(costs(points).filter((cost) => cost <= limit));
  const margin = Math.max(0.05 * (high - low), 0.002 * Math.abs(high), 0.01);
  const first = Math.floor(Math.log10(current.resolution));
  const ticks = Array.from({ length: 1 - first }, (_, step) => 10 ** (first + step));
  const risks = points.flatMap((point) => [onAxis(current, point.line_violation_probability), point.upper]);
  const [safest, riskiest] = span([STUDY.risk / 5, STUDY.risk * 2, ...risks]).map(Math.log10);
  return {
    ...plotStyle(),
    legend: { orientation: "h", x: 0, y: 1.06, yanchor: "bottom", tracegroupgap: 0 },
    xaxis: {
      ...axisStyle("Probability that any line is overloaded"),
      type: "log",
      range: [safest - 0.15, riskiest + 0.15],
      tickvals: ticks,
      ticktext: ticks.map(percent),
    },
    yaxis: { ...axisStyle(`Expected total cost, ${plain(currency)}/h`), range: [low - margin, high + margin], tickformat: ",~r" },
  };
}

// The marks are elements of our own, since Plotly redraws every point to move one of its shapes.
function markChart(current, { limit }, picked) {
  const chart = byId("chart");
  const area = !chart.hidden && chart.querySelector(".nsewdrag")?.getBoundingClientRect();
  byId("marks").hidden = !area;
  if (!area) return;
  const frame = chart.getBoundingClientRect();
  Object.assign(byId("marks").style, {
    left: `${area.left - frame.left}px`,
    top: `${area.top - frame.top}px`,
    width: `${area.width}px`,
    height: `${area.height}px`,
  });
  const share = (value, { range: [low, high] }) => (value - low) / (high - low);
  const place = (mark, risk, up) => {
    const across = share(Math.log10(onAxis(current, risk)), chart.layout.xaxis);
    mark.hidden = !(across >= 0 && across <= 1 && up >= 0 && up <= 1);
    Object.assign(mark.style, { left: `${100 * across}%`, bottom: `${100 * up}%` });
  };
  place(byId("allowed"), limit, 0);
  byId("allowed").firstChild.textContent = `allowed: ${percent(limit)}`;
  if (picked?.missed) picked = undefined;
  place(byId("ring"), picked?.line_violation_probability, share(picked?.expected_cost, chart.layout.yaxis));
}

function chartNote({ data, isWhole }, points) {
  if (!points.length) return "No point is solved.";
  const notes = [];
  if (points.some((point) => point.line_violation_probability === 0)) {
    notes.push(`A point with no overload stands at 1 in ${fixed(data.scenarios, 0)}.`);
  }
  if (!isWhole) {
    notes.push(`Of ${fixed(data.solved, 0)} solved points, the page holds every front and a sample of the rest.`);
  }
  return notes.join(" ");
}

const costAndRisk = (point) =>
  `${rate(point.expected_cost)} at ${percent(point.line_violation_probability)}`;
