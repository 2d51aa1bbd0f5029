// The picked point's dispatch, largest units first: as a chart, as a table, and as a file.

const UNIT_COLOURS = STUDY.unitColours;
const IDLE_MW = 0.005;
const LEAST_DRAWN = 0.01; // of the largest unit
const BAR_PIXELS = 22;

function drawDispatch(units) {
  const chart = byId("dispatch-chart");
  const largest = least(units, ({ size }) => -size)?.size;
  const visible = units.filter(({ size }) => size >= LEAST_DRAWN * largest);
  const shown = visible.slice(0, Math.max(Math.floor(chart.clientWidth / BAR_PIXELS), 5));
  const rest = units.filter((unit) => !shown.includes(unit));
  const [output, , , share] = STUDY.decisions.map((_, at) => sum(rest, ({ values }) => values[at]));
  const others = `${counted(rest.length, "smaller unit")} with ${fixed(output, 1)} MW`;
  byId("dispatch-note").textContent = rest.length ? `Not drawn: ${others}, and ${fixed(100 * share, 1)}% of the participation.` : "";
  const [p0, up, down, alpha] = STUDY.decisions.map((_, at) => shown.map(({ values }) => values[at]));
  const hovertext = shown.map(
    ({ name }, at) =>
      `<b>${plain(name)}</b><br>${fixed(p0[at], 1)} MW, reserves +${fixed(up[at], 1)} −${fixed(down[at], 1)}` +
      `<br>participation ${percent(alpha[at])}`,
  );
  const x = [...shown.keys()];
  const bars = (name, color, y, more) => ({ type: "bar", name, x, y, width: 0.72, marker: { color }, hovertext, hoverinfo: "text", ...more });
  const traces = [
    bars("Output", UNIT_COLOURS.output, p0),
    bars("Down-reserve", UNIT_COLOURS.down, down.map((value) => -value), { base: p0 }),
    bars("Up-reserve", UNIT_COLOURS.up, up, { base: p0 }),
    bars("Participation", "#55606e", alpha, { yaxis: "y2" }),
  ];
  const ticktext = shown.map(({ name }) => plain(name.length > 22 ? `${name.slice(0, 11)}…${name.slice(-10)}` : name));
  const margin = Math.max(0, (12 - shown.length) / 2); // A few bars are not to fill the width.
  const layout = {
    ...plotStyle(),
    barmode: "overlay",
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    xaxis: { ...axisStyle(""), anchor: "y2", tickvals: x, ticktext, tickfont: { size: 11 }, showgrid: false, fixedrange: true, range: [-0.6 - margin, shown.length - 0.4 + margin] },
    yaxis: { ...axisStyle("MW"), domain: [0.27, 1], tickformat: ",~r", fixedrange: true },
    yaxis2: { ...axisStyle("α"), domain: [0, 0.2], tickformat: ".2~%", nticks: 3, fixedrange: true },
  };
  return Plotly.react(chart, traces, layout, PLOT_OPTIONS);
}

function listDispatch(units) {
  const over = (combine) =>
    STUDY.decisions.map((_, at) => units.reduce((so, { values }) => combine(so, values[at]), 0));
  const largest = over((top, value) => Math.max(top, Math.abs(value)));
  // Both reserves share a scale, so that their bars can be compared.
  largest[1] = largest[2] = Math.max(largest[1], largest[2]);
  const text = (value, at) => (STUDY.decisions[at] === "alpha" ? `${fixed(100 * value, 2)}%` : fixed(value, 2));
  const cell = (value, at) => barCell(text(value, at), Math.abs(value) / largest[at]);
  paged("dispatch", units, "units", ({ name, values }) => [rowHeader(name), ...values.map(cell)]);
  const totals = over((so, value) => so + value).map((total, at) => barCell(text(total, at), 0));
  byId("dispatch").tFoot.replaceChildren(element("tr", {}, rowHeader("Total"), ...totals));
}

function download(units, name) {
  // The page holds single precision, which is good for seven digits.
  const rows = [...units]
    .sort((a, b) => a.unit - b.unit)
    .map(({ unit, values }) => [STUDY.generatorCells[unit], ...values.map((value) => Number(value.toPrecision(7)))]);
  saveCsv([["generator", ...STUDY.decisions], ...rows], name);
}
