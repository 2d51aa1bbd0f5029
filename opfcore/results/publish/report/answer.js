// The cheapest dispatch at the reader's risk, what it saves, and each series' own best.

const BASELINE = STUDY.series.findIndex((series) => series.baseline);

function showAnswer(current, hour, question, onPick) {
  const best = current.best(hour, question);
  const winner = cheapestOf(best);
  const points = current.hours[hour];
  byId("answer").replaceChildren(
    ...(winner ? answerText(points, best, winner) : [noAnswerText(points, question)]),
  );
  const rows = best.map((point, series) => {
    const cells = point
      ? bestCells(point, winner, current.worst(series, question), onPick)
      : [whyNoneCell(current, hour, series, question, onPick)];
    return element("tr", { className: point && point === winner ? "cheapest" : "" }, seriesHeader(series), ...cells);
  });
  fill("best", rows);
}

function seriesHeader(series, text = STUDY.series[series].label) {
  const { title, colour } = STUDY.series[series];
  const swatch = element("span", { className: "swatch", style: `background: ${colour}` });
  return element("th", { scope: "row", title }, swatch, text);
}

function answerText(points, best, winner) {
  const { label, title, legend } = STUDY.series[winner.series];
  // Series that are drawn as one are compared as one.
  const affine = new Set(STUDY.series.filter((s) => s.affine).map((s) => s.legend));
  affine.delete(legend);
  const bestOf = (name) => cheapestOf(best.filter((point) => STUDY.series[point?.series]?.legend === name));
  const bound = winner.line_violation_certified === Math.fround(winner.upper) ? "certified to be" : "and";
  return [
    ...overBaseline([winner], [best[BASELINE]], points, "$/h"),
    verdict(
      `${money(winner.expected_cost)} $/h`,
      paragraph("", "From ", element("strong", {}, label), title && ` (${title})`),
      paragraph(
        "quiet",
        `Its risk is ${percent(winner.line_violation_probability)},`,
        ` ${bound} at most ${percent(winner.upper)} with 95% confidence.`,
      ),
    ),
    ...Array.from(affine, (name) => savingTile(name, bestOf(name), winner)),
  ];
}

const verdict = (headline, ...more) =>
  element("div", { className: "verdict" }, paragraph("headline", headline), ...more);

// What `own` saves over today's practice, in the hours that both have. Each is a point by the hour.
function overBaseline(own, baseline, points, unit) {
  if (BASELINE < 0) return [];
  const lead = (...children) => [element("div", { className: "lead" }, ...children)];
  const practice = "today’s practice (det)";
  if (own.find(Boolean).series === BASELINE) return lead(paragraph("", `No model beats ${practice} at this risk.`));
  const hours = own.flatMap((point, hour) => (point && baseline[hour] ? [hour] : []));
  if (!hours.length) {
    const safest = least(points.filter((point) => point.series === BASELINE), (point) => point.risk);
    const nearest = safest && unit === "$/h" ? `Its safest point costs ${costAndRisk(safest)}.` : "";
    const when = unit === "$/h" ? "" : " in any of these hours";
    return lead(
      paragraph("amount", `Today’s practice (det) cannot keep this risk${when}`),
      paragraph("quiet", `So there is no saving to compare. ${nearest}`),
    );
  }
  const saved = (name) => sum(hours, (hour) => baseline[hour][name] - own[hour][name]);
  const [total, energy, reserves] = ["expected_cost", "generation_cost", "reserve_cost"].map(saved);
  const parts = { "in energy": energy, "in reserves": reserves };
  if (Math.abs(total - energy - reserves) >= 0.05) parts["in real time"] = total - energy - reserves;
  const before = sum(hours, (hour) => baseline[hour].expected_cost);
  const span = unit === "$/h" ? "" : `, in the ${counted(hours.length, "hour")} that both answer`;
  return lead(
    element(
      "div",
      {},
      paragraph("saved", `${total < 0 ? "Costs" : "Saves"} ${money(Math.abs(total))} ${unit}`),
      paragraph("", `${total < 0 ? "more than" : "over"} ${practice} within the same risk${span}`),
      paragraph("quiet", shareLess(total, before)),
    ),
    ...Object.entries(parts).map(([name, amount]) =>
      element(
        "div",
        { className: "part" },
        paragraph("split", `${money(Math.abs(amount))} ${unit}`),
        paragraph("quiet", `${amount < 0 ? "more spent" : "saved"} ${name}`),
      ),
    ),
  );
}

// A share of a cost that is zero or negative would mislead.
const shareLess = (saving, cost) =>
  saving >= 0 && cost > saving ? `${fixed((100 * saving) / cost, 1)}% less` : "";

function savingTile(name, point, winner) {
  const saving = point?.expected_cost - winner.expected_cost;
  return element(
    "div",
    { className: "saving" },
    paragraph("quiet", `Saves over ${name}`),
    paragraph("amount", point ? `${money(saving)} $/h` : "–"),
    paragraph("quiet", point ? shareLess(saving, point.expected_cost) : "It has nothing within this risk"),
  );
}

const noAnswerText = (points, question) => verdict("No dispatch", paragraph("", whyNone(points, question)));

function whyNone(points, { measure }) {
  const safest = least(points.filter((point) => point.front), (point) => point[measure]);
  if (!safest) return "No point is solved.";
  const name = measure === "upper" ? "95% bound" : "risk";
  return `Nothing is within this risk. The lowest ${name} is ${percent(safest[measure])}.`;
}

function whyNoneCell(current, hour, series, question, onPick) {
  const [status, reason] = current.unsolved[`${hour} ${series}`] ?? [];
  const safest = current.safestMissed(hour, series);
  const texts = [status ? `No point is solved: ${status}.` : whyNone(current.front(hour, series), question)];
  if (safest) texts.push(" ", link("The safest dispatch of a missed target", () => onPick(safest)));
  else if (reason) texts.push(` (${reason})`);
  return element("td", { colSpan: 6, className: "quiet name" }, ...texts);
}

function bestCells(point, winner, worst, onPick) {
  return [
    numberCell(money(point.expected_cost)),
    numberCell(point === winner ? "–" : `+${money(point.expected_cost - winner.expected_cost)}`),
    numberCell(percent(point.line_violation_probability)),
    numberCell(percent(point.upper)),
    ...(worst === null ? [] : [numberCell(Number.isNaN(worst) ? "has none" : money(worst))]),
    element("td", {}, link(parametersText(point), () => onPick(point))),
  ];
}
