// What a model saves over today's practice, by the rule of savings.py.

const seriesWhere = (holds) => [...STUDY.series.keys()].filter((series) => holds(STUDY.series[series]));
const BASELINES = seriesWhere((series) => series.baseline);
const CHALLENGERS = seriesWhere((series) => !series.baseline && !series.given);
const [GIVEN] = seriesWhere((series) => series.given);
const SAVING_PARTS = { energy: "generation_cost", reserves: "reserve_cost", redispatch: "redispatch_cost" };

// Of these series, the one that answers most hours, and of those the cheapest; undefined if none answers any.
function leaderAmong(tracks, candidates) {
  const most = Math.max(...candidates.map((series) => answered(tracks[series]).length));
  const fullest = candidates.filter((series) => most && answered(tracks[series]).length === most);
  return least(fullest, (series) => totalOf(answered(tracks[series]), "expected_cost"));
}

// The user's own schedule leads only where no other model has an answer.
const leaderOf = (tracks) =>
  leaderAmong(tracks, seriesWhere((series) => !series.given)) ?? leaderAmong(tracks, [...tracks.keys()]);

const labelsOf = (series, joint) => series.map((own) => STUDY.series[own].label).join(joint);

// `tracks` has each series' cheapest points in one hour or in all, and `points` all points of those hours.
function savingBanner(current, tracks, points) {
  if (!BASELINES.length || !CHALLENGERS.length) return [];
  const isOneHour = tracks[0].length === 1;
  const leader = leaderAmong(tracks, CHALLENGERS);
  if (leader === undefined) {
    const why = points.some((point) => CHALLENGERS.includes(point.series) && !point.missed) ? "within this risk" : "that is solved";
    return noSaving(`${labelsOf(CHALLENGERS, ", ")}: there is no point ${why}, so nothing is compared with today’s practice.`);
  }
  const pairs = tracks[leader]
    .map((point, hour) => [point, cheapestOf(BASELINES.map((series) => tracks[series][hour]))])
    .filter((pair) => pair.every(Boolean));
  if (!pairs.length) {
    const safest = least(points.filter((point) => BASELINES.includes(point.series)), (point) => point.risk);
    const practice = `Today’s practice (${labelsOf(BASELINES, ", ")})`;
    if (!safest) return noSaving(`${practice} has no solved point to compare with.`);
    const where = isOneHour ? `. Its safest point costs ${costAndRisk(safest)}` : ` in any ${STEP} that ${STUDY.series[leader].label} answers`;
    return noSaving(`${practice} has no point within this risk${where}.`);
  }
  const sound = pairs.filter((pair) => !pair.some((point) => point.unbalanced));
  if (!sound.length) return noSaving("One of the two dispatches may fall short of demand, so their costs are not compared.");
  return [savingOf(current, sound, pairs.length - sound.length, isOneHour)];
}

// A saving that may rest on spilt wind is not shown as a success.
const isSpilling = (current) =>
  [...document.querySelectorAll('.finding[data-kind="spilt_wind"]')].some((own) => own.dataset.case === current.data.name);

const noSaving = (why) => [element("div", { className: "lead" }, paragraph("", element("strong", {}, "No saving is counted. "), why))];

function savingOf(current, pairs, shortHours, isOneHour) {
  const [own, baseline] = [0, 1].map((side) => pairs.map((pair) => pair[side]));
  const [add, amount] = isOneHour ? [totalOf, rate] : [weighed, cash];
  const saved = (name) => add(baseline, name) - add(own, name);
  const total = saved("expected_cost");
  const parts = Object.entries(SAVING_PARTS).map(([part, name]) => [part, saved(name)]).filter(([, value]) => known(value));
  const rest = total - sum(parts, ([, value]) => value);
  if (Math.abs(rest) >= 0.05) parts.push(["real time", rest]);
  const models = BASELINES.filter((series) => baseline.some((point) => point.series === series));
  const practice = `today’s practice (${models.length > 1 ? "the cheaper of " : ""}${labelsOf(models, " and ")})`;
  const span = isOneHour ? "" : `, in the ${counted(pairs.length, STEP)} that both answer${shortHours ? " without a shortfall" : ""}`;
  const spilt = weighed(own, "curtailed_mw") - weighed(baseline, "curtailed_mw");
  const notes = [
    shareOf(total, add(baseline, "expected_cost")),
    `This assumes ${current.data.prices}.`,
    shortHours && `It leaves out ${counted(shortHours, STEP)} in which one of the two may fall short of demand.`,
    total > 0 && spilt > 0.5 && `It uses ${megawatts(spilt, "MWh")} less wind and sun.`,
  ];
  return element(
    "div",
    { className: `lead ${total > 0 && !isSpilling(current) ? "gain" : total < 0 ? "loss" : ""}` },
    element(
      "div",
      {},
      paragraph("saved", total < 0 ? `Costs ${amount(-total)} more` : `Saves ${amount(total)}`),
      paragraph("", element("strong", {}, STUDY.series[own[0].series].label), ` against ${practice} within the same risk${span}`),
      paragraph("quiet", notes.filter(Boolean).join(" ")),
    ),
    ...parts.map(([name, value]) =>
      element(
        "div",
        { className: "part" },
        paragraph("split", amount(Math.abs(value))),
        paragraph("quiet", `${value < 0 ? "more spent" : "saved"} in ${name}`),
      ),
    ),
  );
}

// A share of a cost that is zero or negative would mislead.
const shareOf = (saving, cost) =>
  cost > Math.max(saving, 0) ? `${fixed((100 * Math.abs(saving)) / cost, 1)}% ${saving < 0 ? "more" : "less"}.` : "";
