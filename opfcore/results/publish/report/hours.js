// Sums over the hours, and the chart through them.

const REAL = "#c1121f";
const MOST_MARKED_HOURS = 60; // of more, only those that no line reaches have a marker

// Times are as the study has them, whatever the reader's zone.
const instant = (text) => Date.parse(`${text.length > 10 ? text.replace(" ", "T") : `${text}T00:00`}Z`.replace(/T(\d\d)Z/, "T$1:00Z"));
const timeText = (milliseconds) => new Date(milliseconds).toISOString().slice(0, 19).replace("T", " ");
const nearestHour = (text) => least([...STUDY.times.keys()], (hour) => Math.abs(instant(STUDY.times[hour]) - instant(text)));

// The hours after which the study skips some time.
const GAPS = new Set(STUDY.gaps);
const AXIS = STUDY.times && timeAxis();

// The chart's times. An empty step at the start of each gap, and at the end, closes lines and areas.
function timeAxis() {
  const endOf = (hour) => instant(STUDY.times[hour]) + 3_600_000 * STUDY.stepHours;
  const steps = STUDY.times.flatMap((time, hour) => [
    [time, hour],
    ...(GAPS.has(hour) || hour === HOURS - 1 ? [[timeText(endOf(hour)), -1]] : []),
  ]);
  const [first, last] = [instant(STUDY.times[0]), endOf(HOURS - 1)];
  const range = [first - (last - first) / 100, last + (last - first) / 100].map(timeText);
  return { times: steps.map(([time]) => time), hours: steps.map(([, hour]) => hour), range };
}

// The rule of `common_hours` in hours.py.
function commonHours(tracks) {
  const hours = tracks.map((track) => [...track.keys()].filter((hour) => track[hour]));
  const order = [...tracks.keys()].sort((a, b) => hours[b].length - hours[a].length);
  return order.reduce((common, series) => {
    const shared = common.filter((hour) => tracks[series][hour]);
    return 2 * shared.length >= hours[order[0]].length ? shared : common;
  }, hours[order[0]]);
}

function showTotals(current, tracks, question) {
  const [leader, common] = [leaderOf(tracks), commonHours(tracks)];
  const parts = [];
  if (leader === undefined) parts.push(noAnswerText(current.points, question));
  else {
    const [points, { label, title }] = [answered(tracks[leader]), STUDY.series[leader]];
    const share = points.length < HOURS ? `${fixed(points.length, 0)} of the ` : "all ";
    parts.push(
      ...savingBanner(current, tracks, current.points),
      verdict(
        cash(weighed(points, "expected_cost")),
        paragraph("", "From ", element("strong", {}, label), title && ` (${title})`, `, for ${share}${counted(HOURS, STEP)}`),
        paragraph("quiet", overloadsText(points)),
        ...otherRisks(points),
      ),
    );
  }
  byId("total").replaceChildren(...parts);
  byId("common-hours").textContent = `Cost in ${counted(common.length, `common ${STEP}`)}, ${currency}`;
  fill("totals", tracks.map((track, series) => totalsRow(track, series, common, series === leader)));
}

function overloads(points) {
  const tested = points.filter((point) => known(point.actual_overloaded));
  const [predicted, real] = ["line_violation_probability", "actual_overloaded"].map((name) => totalOf(tested, name));
  return tested.length ? { hours: tested.length, predicted, real } : {};
}

function overloadsText(points) {
  const { hours, predicted, real } = overloads(points);
  if (!hours) return "None of them has actual values to test it on.";
  return `A line really overloaded in ${fixed(real, 0)} of ${counted(hours, STEP)}; ${fixed(predicted, 1)} were predicted.`;
}

function totalsRow(track, series, common, isLeader) {
  const points = answered(track);
  const shared = common.map((hour) => track[hour]);
  const { predicted, real } = overloads(points);
  const texts = [
    fixed(points.length, 0),
    points.length ? money(weighed(points, "expected_cost")) : "–",
    common.length && shared.every(Boolean) ? money(weighed(shared, "expected_cost")) : "–",
    percent(totalOf(points, "line_violation_probability") / points.length),
    fixed(predicted, 1),
    fixed(real, 0),
  ];
  const short = points.filter((point) => point.short === 1).length;
  const curtailed = points.length ? weighed(points, "curtailed_mw") : NaN;
  const cells = [...texts.map((text) => numberCell(text)), numberCell(points.length ? fixed(short, 0) : "–", short), numberCell(fixed(curtailed, 0))];
  return element("tr", { className: isLeader ? "cheapest" : "" }, seriesHeader(series), ...cells);
}

function listTracks(current) {
  const settings = current.isWhole ? [...new Map(current.points.map((p) => [p.setting, p])).values()] : [];
  settings.sort((a, b) => a.setting - b.setting);
  const group = (label, options) => (options.length ? [element("optgroup", { label }, ...options)] : []);
  byId("track").replaceChildren(
    ...group(
      "Each hour’s cheapest point within the risk",
      STUDY.series.map(({ label, given }, series) => new Option(given ? `${label}: the schedule` : `${label}: cheapest within the risk`, `series ${series}`)),
    ),
    ...group(
      "One setting in every hour, whatever its risk",
      settings.map((point) => new Option(pointName(point), `setting ${point.setting}`)),
    ),
  );
}

// `followed` is drawn in full, and the other series' tracks behind it.
async function drawHours(current, tracks, followed, question, onPick, onMove) {
  const [chart, points] = [byId("hours-chart"), answered(followed)];
  byId("hours-note").textContent = points.length ? overloadsText(points) : "It has no point in any hour.";
  byId("next-overload").hidden = !points.some((point) => point.actual_overloaded === 1);
  byId("hours-frame").hidden = !points.length && !tracks.some((track) => track.some(Boolean));
  if (byId("hours-frame").hidden) return;
  const lines = (track, name, width) => {
    const { colour, symbol } = STUDY.series[answered(track)[0].series];
    const joins = (hour) => track[hour] && track[hour + 1] && !GAPS.has(hour);
    const isAlone = (hour) => HOURS <= MOST_MARKED_HOURS || !(joins(hour - 1) || joins(hour));
    const marked = answered(track).filter((point) => isAlone(point.hour));
    const common = { name, legendgroup: name, opacity: track === followed ? 1 : 0.55 };
    const heights = { y: (p) => p.expected_cost, y2: (p) => onAxis(current, p.line_violation_probability) };
    return Object.entries(heights).flatMap(([yaxis, height]) => [
      {
        ...common,
        yaxis,
        x: AXIS.times,
        y: AXIS.hours.map((hour) => (track[hour] ? height(track[hour]) : null)),
        mode: "lines",
        line: { color: colour, width },
        showlegend: yaxis === "y" && !STUDY.isSampled,
        hovertemplate: yaxis === "y" ? `%{y:,.1f} ${plain(currency)}/h` : "%{y:.3~%}",
      },
      { ...common, ...markersAt(marked, yaxis, height), marker: { color: colour, symbol, size: 5 }, showlegend: yaxis === "y" && STUDY.isSampled },
    ]);
  };
  const width = HOURS > 500 ? 1 : 1.8;
  const real = points.filter((point) => point.actual_overloaded === 1);
  const traces = [
    ...tracks.flatMap((track, series) =>
      track !== followed && track.some(Boolean) && series !== points[0]?.series
        ? lines(track, STUDY.series[series].label, 1)
        : [],
    ),
    ...(points.length ? lines(followed, byId("track").selectedOptions[0].text.replace(/: (cheapest|the schedule).*/, ""), width) : []),
    {
      ...markersAt(real, "y2", (point) => onAxis(current, point.line_violation_probability)),
      name: "really overloaded",
      marker: { symbol: "x-thin", size: 9, line: { color: REAL, width: 2 } },
    },
    {
      ...markersAt(points.filter((point) => point.actual_unserved_mw > STUDY.negligibleMw), "y", (point) => point.expected_cost),
      name: "really fell short",
      marker: { symbol: "triangle-down", size: 9, color: REAL },
    },
    ...(STUDY.isSampled ? mixStems : mixLayers)(current, followed),
  ];
  const isNew = !chart.layout;
  await Plotly.react(chart, traces, hoursLayout(current, question), PLOT_OPTIONS);
  if (!isNew) return;
  chart.on("plotly_click", ({ points: [{ x }] }) => onPick(nearestHour(x)));
  chart.on("plotly_afterplot", onMove);
}

const markersAt = (points, yaxis, height) => ({
  yaxis,
  x: points.map((point) => STUDY.times[point.hour]),
  y: points.map(height),
  mode: "markers",
  hoverinfo: "skip",
});

function mixLayers(current, track) {
  const { groups } = current.data;
  return groups.flatMap((name, group) => {
    const output = AXIS.hours.map((hour) => (track[hour] ? current.mix[track[hour].at * groups.length + group] : 0));
    const colour = STUDY.groupColours[group];
    const layer = (clip, stackgroup) => ({
      name: plain(name),
      yaxis: "y3",
      legend: "legend2",
      legendgroup: `group ${group}`,
      showlegend: stackgroup === "given",
      x: AXIS.times,
      y: output.map((value) => clip(value, 0)),
      stackgroup,
      mode: "lines",
      line: { width: 0, shape: "hv", color: colour },
      fillcolor: colour,
      hovertemplate: "%{y:,.0f} MW",
    });
    return [layer(Math.max, "given"), ...(output.some((value) => value < 0) ? [layer(Math.min, "taken")] : [])];
  });
}

// Sampled hours stand for themselves alone, so each is a thin stem.
function mixStems(current, track) {
  const { groups } = current.data;
  const points = answered(track);
  const reached = points.map(() => [0, 0]); // above zero, and below it
  return groups.map((name, group) => {
    const output = points.map((point) => current.mix[point.at * groups.length + group]);
    return {
      name: plain(name),
      yaxis: "y3",
      legend: "legend2",
      x: points.flatMap((point) => Array(3).fill(STUDY.times[point.hour])),
      y: output.flatMap((mw, at) => [reached[at][+(mw < 0)], (reached[at][+(mw < 0)] += mw), null]),
      customdata: output.flatMap((mw) => [mw, mw, mw]),
      mode: "lines",
      line: { color: STUDY.groupColours[group], width: Math.min(Math.max(400 / HOURS, 1), 5), simplify: false },
      hovertemplate: "%{customdata:,.0f} MW",
    };
  });
}

function hoursLayout(current, { limit }) {
  const panel = (text, domain, more) => ({ ...axisStyle(text), domain, fixedrange: true, ...more });
  const allowed = onAxis(current, limit);
  return {
    ...plotStyle(),
    uirevision: current.data.name,
    hovermode: "x unified",
    hoverdistance: -1,
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", tracegroupgap: 0 },
    legend2: { orientation: "h", x: 0, y: -0.09, yanchor: "top", tracegroupgap: 0 },
    xaxis: { ...axisStyle(""), type: "date", anchor: "y3", range: AXIS.range, hoverformat: "%Y-%m-%d %H:%M", spikethickness: -2, spikecolor: "#8792a0" },
    yaxis: panel(`Expected cost, ${plain(currency)}/h`, [0.7, 1], { tickformat: ",~r" }),
    yaxis2: panel("Risk", [0.38, 0.65], { type: "log", tickformat: ".4~%", dtick: 1 }),
    yaxis3: panel("Output, MW", [0, 0.33], { tickformat: ",~r" }),
    shapes: [{ type: "line", xref: "paper", x0: 0, x1: 1, yref: "y2", y0: allowed, y1: allowed, line: { color: INK, width: 1, dash: "dash" } }],
  };
}

function markHour(hour) {
  const [chart, mark] = [byId("hours-chart"), byId("hour-mark")];
  const panels = Array.from(chart.querySelectorAll(".nsewdrag"), (panel) => panel.getBoundingClientRect());
  if (!panels.length) return;
  const [first, last] = chart.layout.xaxis.range.map(instant);
  const share = (instant(STUDY.times[hour]) - first) / (last - first);
  const [frame, top] = [chart.getBoundingClientRect(), Math.min(...panels.map((panel) => panel.top))];
  mark.hidden = !(share >= 0 && share <= 1);
  Object.assign(mark.style, {
    left: `${panels[0].left - frame.left + share * panels[0].width}px`,
    top: `${top - frame.top}px`,
    height: `${Math.max(...panels.map((panel) => panel.bottom)) - top}px`,
  });
}

