// The cheapest dispatch at the reader's risk, what it saves, and each series' own best.

function showAnswer(current, hour, question, onPick) {
  const best = current.best(hour, question);
  const winner = cheapestOf(best);
  const points = current.hours[hour];
  byId("answer").replaceChildren(
    ...(winner ? answerText(current, points, best, winner) : [noAnswerText(points, question)]),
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

function answerText(current, points, best, winner) {
  const { label, title, legend } = STUDY.series[winner.series];
  // Series that are drawn as one are compared as one.
  const affine = new Set(STUDY.series.filter((s) => s.affine).map((s) => s.legend));
  affine.delete(legend);
  const bestOf = (name) => cheapestOf(best.filter((point) => STUDY.series[point?.series]?.legend === name));
  const bound = winner.line_violation_certified === Math.fround(winner.upper) ? "certified to be" : "and";
  return [
    ...savingBanner(current, best.map((point) => [point]), points),
    verdict(
      rate(winner.expected_cost),
      paragraph("", "From ", element("strong", {}, label), title && ` (${title})`),
      paragraph(
        "quiet",
        `Its risk is ${percent(winner.line_violation_probability)},`,
        ` ${bound} at most ${percent(winner.upper)} with 95% confidence.`,
      ),
      ...otherRisks([winner]),
    ),
    ...Array.from(affine, (name) => affineTile(name, bestOf(name), winner)),
  ];
}

const verdict = (headline, ...more) =>
  element("div", { className: "verdict" }, paragraph("headline", headline), ...more);

// What else these dispatches risk, as paragraphs for the headline.
function otherRisks(points) {
  const events = [
    ["Demand may go unserved", "unserved", (point) => point.short === 1],
    ["The AC power flow may not converge", "nonconvergence_probability", (point) => point.nonconvergence_probability > 0],
    ["A voltage may leave its limits", "voltage_violation_probability"],
    ["A reactive output may leave its limits", "reactive_violation_probability"],
  ];
  const texts = events.flatMap(([event, name, holds = (point) => point[name] > 0.001001]) => {
    const own = points.filter(holds);
    if (!own.length) return [];
    const top = percent(least(own, (point) => -point[name])[name]);
    return points.length > 1 ? `${event} in ${counted(own.length, STEP)}, with a probability of up to ${top}.` : `${event}, with a probability of ${top}.`;
  });
  const short = points.filter((point) => point.actual_unserved_mw > STUDY.negligibleMw);
  const when = points.length > 1 ? ` in ${counted(short.length, STEP)}` : "";
  if (short.length) texts.push(`Demand really fell short${when}, by ${megawatts(weighed(short, "actual_unserved_mw"), "MWh")}.`);
  return texts.map((text) => paragraph("broken", text));
}

function affineTile(name, point, winner) {
  const saving = point?.expected_cost - winner.expected_cost;
  return tile(`Cheaper than ${name} by`, rate(saving), point ? shareOf(saving, point.expected_cost) : "It has nothing within this risk");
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
  return element("td", { colSpan: 8, className: "quiet name" }, ...texts);
}

function bestCells(point, winner, worst, onPick) {
  return [
    numberCell(money(point.expected_cost)),
    numberCell(point === winner ? "–" : `+${money(point.expected_cost - winner.expected_cost)}`),
    numberCell(percent(point.line_violation_probability)),
    numberCell(percent(point.upper)),
    numberCell(percent(point.shortfall_probability), point.unbalanced),
    numberCell(percent(point.wind_utilisation)),
    ...(worst === null ? [] : [numberCell(Number.isNaN(worst) ? "has none" : money(worst))]),
    element("td", {}, link(parametersText(point) || "as it is", () => onPick(point))),
  ];
}
