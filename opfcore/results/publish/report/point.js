// The picked point: its figures, the lines and outages that carry its risk, and what security costs.

function listPoints(current, hour) {
  const kindOf = (point) => (point.missed ? 2 : point.front ? 0 : 1);
  const groups = STUDY.series.flatMap(({ label }, series) =>
    ["Pareto front", "dominated", "misses its target"].map((name, kind) => {
      const members = current.hours[hour].filter((point) => point.series === series && kindOf(point) === kind);
      members.sort((a, b) => a.line_violation_probability - b.line_violation_probability);
      const options = members.map((point) => new Option(`${costAndRisk(point)} · ${pointName(point)}`, point.at));
      return element("optgroup", { label: `${label}: ${name}` }, ...options);
    }),
  );
  byId("pick").replaceChildren(...groups.filter((group) => group.children.length));
  byId("pick").hidden = !current.hours[hour].length;
}

function showPoint(current, point, details, onLocate) {
  byId("point").hidden = byId("summary").hidden = !point;
  byId("no-point").hidden = Boolean(point);
  byId("pick").value = point ? point.at : "";
  byId("missed").hidden = !point?.missed;
  if (!point) return;
  const when = STUDY.times ? `${STUDY.times[point.hour]} · ` : "";
  const name = `${when}${pointName(point)}${point.missed ? " · MISSES ITS TARGET" : ""}`;
  byId("point-name").textContent = byId("dispatch-name").textContent = name;
  byId("point").classList.toggle("missed", Boolean(point.missed));
  byId("missed-reason").textContent = details?.reason ? `Why: ${details.reason.replace(/\.$/, "")}.` : "";
  byId("point-note").textContent = point.missed ? "" : (details?.reason ?? "");
  showFigures(point);
  byId("command").textContent = exportCommand(current, point);
  byId("no-details").hidden = Boolean(details);
  for (const part of document.querySelectorAll(".detailed")) part.hidden = !details;
  if (!details) return;
  showRanked("lines", "line", details.lines, onLocate);
  showRanked("outages", "outage", details.outages, onLocate);
  byId("outages-part").hidden = !known(point.intact_violation_probability);
  byId("download").onclick = () => download(details.units, point.missed ? "missed_target.csv" : "dispatch.csv");
}

function showFigures(point) {
  const ifAny = (mw) => (mw > STUDY.negligibleMw ? megawatts(mw) : "–");
  const inRealTime = point.expected_cost - point.generation_cost - point.reserve_cost - (point.redispatch_cost || 0);
  const error = point.missed ? "" : ` ± ${money(1.96 * point.expected_cost_se)}`;
  const level = percent(point.certified_confidence);
  const figures = {
    "Expected total cost": `${money(point.expected_cost)}${error} ${currency}/h`,
    "Cost of energy": rate(point.generation_cost),
    "Cost of reserves": rate(point.reserve_cost),
    "Price of the redispatch": rate(point.redispatch_cost),
    "Redispatch, up and down": megawatts(point.redispatch_mw),
    "Charges in real time": rate(Math.max(inRealTime, 0)),
    "Any line is overloaded": percent(point.line_violation_probability),
    "The same, 95% upper bound": percent(point.upper),
    "The same, upper bound by calibration": percent(point.lowest_risk),
    [`The same, certified with ${level} confidence`]: percent(point.line_violation_certified),
    "The same, without outages": percent(point.intact_violation_probability),
    "A unit reaches a limit": percent(point.affine_violation_probability),
    "Demand cannot be balanced": percent(point.shortfall_probability),
    "Expected demand that is not served": ifAny(point.unserved_mw),
    "Capacity that is lacking": ifAny(point.capacity_short_mw),
    "Required up-reserve that is lacking": ifAny(point.reserve_up_lacking_mw),
    "Required down-reserve that is lacking": ifAny(point.reserve_down_lacking_mw),
    "One more point of risk would save": rate(point.risk_price),
    "Expected wind and sun that is curtailed": ifAny(point.curtailed_mw),
    "Available wind that is used": percent(point.wind_utilisation),
    "Load served by wind": percent(point.wind_share),
    "AC: a line is overloaded, in MVA": percent(point.ac_violation_probability),
    "AC: the same, 95% upper bound": percent(point.ac_violation_upper),
    "AC: a voltage passes a limit": percent(point.voltage_violation_probability),
    "AC: a reactive output passes a limit": percent(point.reactive_violation_probability),
    "AC: the flow does not converge": percent(point.nonconvergence_probability),
    "AC: expected losses": known(point.losses_mw) ? `${fixed(point.losses_mw, 1)} MW` : "–",
    "What really happened": ["no overload", "a line overloaded"][point.actual_overloaded] ?? "–",
    "Real flow over limit, at worst": percent(point.actual_loading),
    "Demand that really went unserved": ifAny(point.actual_unserved_mw),
    "Real cost": rate(point.actual_cost),
  };
  byId("figures").replaceChildren(
    ...Object.entries(figures)
      .filter(([, value]) => value !== "–")
      .map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value))),
  );
}

const equipmentText = (name) => LINE_LABELS.get(name) ?? UNIT_TEXTS.get(name) ?? "";

function showRanked(table, kind, { count, items }, onLocate) {
  let note = count ? "" : `No ${kind} ${kind === "line" ? "was overloaded" : "led to an overload"} in any scenario.`;
  if (count > items.length) note = `The page holds the riskiest ${items.length} of ${fixed(count, 0)}.`;
  byId(`${table}-note`).textContent = note;
  byId(table).hidden = !count;
  paged(table, items, `${kind}s`, ({ name, probability }) => [
    rowHeader(onLocate && LINE_LABELS.has(name) ? link(name, () => onLocate(name)) : name),
    element("td", { className: "name" }, equipmentText(name)),
    barCell(percent(probability), probability / items[0].probability),
  ], 10);
}

function exportCommand(current, point) {
  return [
    `opfcore query . ${current.data.argument}`,
    ...(STUDY.times ? [`--time ${STUDY.times[point.hour].replace(" ", "T")}`] : []),
    `--model ${STUDY.series[point.series].model}`,
    ...point.parameters.map(([axis, value]) => `${STUDY.flags[axis]} ${value}`),
    `--replicate ${point.replicate} --max-violation 1${point.missed ? " --safest" : ""} --dispatch dispatch.csv`,
  ].join(" ");
}
