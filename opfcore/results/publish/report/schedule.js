// The user's own schedule: its risky hours, and the changes that make each of them safe.

// For each hour, the schedule as it is, and the cheapest dispatch within the risk. Either may be undefined.
function audit(current, question) {
  return current.hours.map((points, hour) => {
    const given = least(points.filter((point) => point.series === GIVEN), (point) => point.risk);
    const isRisky = given?.[question.measure] > question.limit;
    return { hour, given, isRisky, answer: cheapestOf(current.best(hour, question)) };
  });
}

const riskiestFirst = (hours) =>
  hours.filter(({ isRisky }) => isRisky).sort((a, b) => b.given.line_violation_probability - a.given.line_violation_probability);

// The riskiest hour, or else the first with a change.
const openingHour = (hours) => (riskiestFirst(hours)[0] ?? hours.find(isChanged))?.hour;
const isChanged = ({ answer }) => answer?.redispatch_mw > STUDY.negligibleMw;

// A certificate admits a point whose estimate is, by chance, a little above the limit.
const riskText = ({ risk, line_violation_probability: estimate }, { limit }) =>
  percent(estimate) + (estimate > limit ? ` (certified: ${percent(risk)})` : "");

// The sums are those of `redispatch` in redispatch.py.
function showRiskyHours(hours, question, onPick) {
  const risky = riskiestFirst(hours);
  const changed = hours.filter(isChanged);
  const [answers, mended] = [changed.map(({ answer }) => answer), risky.filter(({ answer }) => answer).length];
  const [add, amount] = HOURS > 1 ? [weighed, cash] : [totalOf, rate];
  const extra = add(answers, "expected_cost") - add(changed.map(({ given }) => given ?? {}), "expected_cost");
  const judged = hours.filter(({ given }) => given);
  const tiles = [];
  if (judged.length && HOURS > 1) {
    tiles.push(tile("Too risky as it is", `${fixed(risky.length, 0)} of ${counted(judged.length, STEP)}`, "at the allowed risk", risky.length ? "bad" : ""));
    const left = risky.length - mended;
    if (risky.length) tiles.push(tile("Made safe", counted(mended, STEP), left ? `${fixed(left, 0)} without a dispatch within the risk` : "all of them", left ? "bad" : ""));
  } else if (judged.length) {
    const note = risky.length ? `too risky, and ${mended ? "a" : "no"} redispatch makes it safe` : "within the allowed risk";
    tiles.push(tile("Its risk as it is", percent(judged[0].given.line_violation_probability), note, risky.length ? "bad" : ""));
  }
  if (changed.length) {
    const where = HOURS > 1 ? `, in ${counted(changed.length, STEP)}` : "";
    tiles.push(tile("Redispatch", megawatts(weighed(answers, "redispatch_mw"), "MWh"), `up and down together${where}`));
    tiles.push(tile("Its price", amount(add(answers, "redispatch_cost")), "at the study’s redispatch_cost"));
    if (known(extra)) tiles.push(tile("Expected cost changes by", `${extra > 0 ? "+" : ""}${amount(extra)}`, "with that price, energy and reserves"));
  }
  byId("audit").replaceChildren(...tiles);
  byId("no-given").hidden = GIVEN !== undefined;
  byId("risky-part").hidden = HOURS === 1 || !risky.length;
  if (HOURS === 1) return;
  const cells = ({ hour, given, answer }) => [
    rowHeader(Object.assign(link(STUDY.times[hour], () => onPick(hour)), { value: hour })),
    barCell(percent(given.line_violation_probability), given.line_violation_probability / risky[0].given.line_violation_probability),
    ...(answer
      ? [
          numberCell(riskText(answer, question)),
          numberCell(percent(answer.shortfall_probability), answer.unbalanced),
          numberCell(fixed(answer.redispatch_mw, 1)),
          numberCell(money(answer.expected_cost - given.expected_cost)),
          element("td", {}, STUDY.series[answer.series].label),
        ]
      : [element("td", { colSpan: 5, className: "broken" }, "No dispatch is within the risk")]),
  ];
  paged("risky", risky, `risky ${STEP}s`, cells, 5);
}

async function showChanges(current, { hour, given, answer }, question, map) {
  const [before, after] = await Promise.all([given, answer].map((point) => point && current.details(point)));
  const moved = (after?.units ?? []).filter(({ change }) => change).sort((a, b) => Math.abs(b.change) - Math.abs(a.change));
  byId("changes-time").textContent = STUDY.times ? ` at ${STUDY.times[hour]}` : "";
  for (const button of byId("risky").querySelectorAll("tbody button")) button.closest("tr").classList.toggle("open", Number(button.value) === hour);
  byId("changes-note").textContent = changesText(given, answer, after, moved, question);
  byId("changes").hidden = byId("changes-download").hidden = !moved.length;
  const largest = least(moved, ({ change }) => -Math.abs(change))?.change;
  paged("changes", moved, "units", ({ name, change, values: [p0] }) => {
    const bar = barCell(signed(change, 2), Math.abs(change / largest));
    bar.style.setProperty("--bar", UNIT_COLOURS[change > 0 ? "raised" : "lowered"]);
    return [rowHeader(name), numberCell(fixed(p0 - change, 2)), bar, numberCell(fixed(p0, 2))];
  });
  byId("changes-download").onclick = () => {
    const when = STUDY.times ? [STUDY.times[hour]] : [];
    const rows = moved.map(({ unit, change, values: [p0] }) => [...when, STUDY.generatorCells[unit], ...[p0 - change, change, p0].map((mw) => Number(mw.toFixed(3)))]);
    saveCsv([[...when.map(() => "time"), "generator", "schedule_mw", "change_mw", "p0"], ...rows], "changes.csv");
  };
  const confidence = question.measure === "upper" ? " --confidence 0.95" : "";
  byId("changes-command").textContent = `opfcore query . ${current.data.argument} --max-violation ${question.limit}${confidence} --changes my_changes.csv --dispatch dispatch.csv`;
  const none = { items: [] };
  const { lines, outages } = before ?? after ?? { lines: none, outages: none };
  byId("changes-lines").textContent = before ? "under the schedule as it is" : "after the changes";
  map.show({ units: moved, lines, outages, prices: after?.prices ?? [] }, STUDY.series[answer?.series]);
}

function changesText(given, answer, details, moved, question) {
  const before = given ? `The schedule’s risk is ${percent(given.line_violation_probability)}. ` : "";
  if (!answer) return `${before}No dispatch is within the allowed risk, so there are no changes to send.`;
  if (answer === given) return `${before}It can stay as it is.`;
  if (!details) return `${before}To stay small, the page does not hold these changes.`;
  const alpha = ({ values }) => values[STUDY.decisions.indexOf("alpha")];
  const balancing = details.units.filter((unit) => alpha(unit) >= 0.05).sort((a, b) => alpha(b) - alpha(a)).slice(0, 4);
  const shares = balancing.map((unit) => `${unit.name} ${fixed(100 * alpha(unit), 0)}%`).join(", ");
  return (
    `${before}The answer (${pointName(answer)}) moves ${moved.length ? counted(moved.length, "unit") : "no unit"}, ` +
    `for a risk of ${riskText(answer, question)}. That holds only with its reserves and participation${shares && ` (${shares})`}, ` +
    "which are shown in full further down."
  );
}
