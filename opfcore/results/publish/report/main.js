// Joins the controls to the page. Each change redraws only what depends on it.

const state = { limit: STUDY.risk, hour: undefined, track: undefined };
const gridMap = new GridMap("map", false);
const changesMap = byId("changes-map") && new GridMap("changes-map", true);

const question = () => ({ measure: byId("confident").checked ? "upper" : "risk", limit: state.limit });
const mark = () => markChart(state.current, question(), state.picked);

// The steps of a redraw. Each needs those before it, and leads to those after it.
const STEPS = { case: openCase, risk: followHours, hour: openHour, answer, point: showPicked };
const stale = new Set();

// Changes that come while the page is drawn are gathered, so that a slider never lags behind.
async function redraw(from) {
  const names = Object.keys(STEPS);
  for (const name of names.slice(names.indexOf(from))) stale.add(name);
  const main = document.querySelector("main");
  if (main.ariaBusy === "true") return;
  main.ariaBusy = "true";
  try {
    while (stale.size) {
      const name = names.find((own) => stale.has(own));
      stale.delete(name);
      await STEPS[name]();
      if (name === "risk" && HOURS > 200) await new Promise((done) => setTimeout(done));
    }
  } finally {
    main.ariaBusy = "false";
  }
}

async function openCase() {
  const current = await Case.open(byId("case").selectedIndex);
  const twin = current.data.withoutOutages === null ? null : await Case.open(current.data.withoutOutages);
  Object.assign(state, { current, twin, track: undefined, drawnHour: undefined });
  currency = current.data.currency;
  for (const label of document.querySelectorAll(".currency")) label.textContent = currency;
  showFindings(current.data.name);
  const slider = byId("risk-slider");
  slider.min = Math.floor(Math.log10(Math.min(current.resolution, STUDY.risk)));
  slider.value = Math.log10(onAxis(current, state.limit));
  const isAc = current.points.some((point) => known(point.ac_violation_probability));
  [byId("dc-note").hidden, byId("ac-note").hidden] = [isAc, !isAc];
  byId("fitted-note").hidden = !current.data.fit.length;
  byId("worst").hidden = byId("worst-note").hidden = !Object.keys(current.data.worst).length;
  showSetAside(current);
  gridMap.open(current.data.map);
  changesMap?.open(current.data.map);
  if (!STUDY.times) return;
  listTracks(current);
  showBacktest(current, (setting) => {
    follow(`setting ${setting}`);
    byId("hours-title").scrollIntoView();
  });
}

// An alert is shown whichever case is open, and other findings only with their own.
function showFindings(name) {
  for (const own of document.querySelectorAll(".finding:not(.alert)")) own.hidden = own.dataset.case !== name;
  byId("findings").hidden = !document.querySelector(".finding:not([hidden])");
}

async function followHours() {
  const { current } = state;
  byId("risk-slider").setAttribute("aria-valuetext", percent(state.limit));
  state.audit = changesMap && current.points.some((point) => known(point.redispatch_mw)) ? audit(current, question()) : null;
  if (changesMap) byId("schedule-section").hidden = !state.audit;
  if (state.audit) showRiskyHours(state.audit, question(), goToHour);
  if (HOURS === 1) return void (state.hour = 0);
  const tracks = current.tracks(question());
  showTotals(current, tracks, question());
  // The chart follows the schedule through all hours, since the risky ones are what a user looks for.
  if (state.audit && GIVEN !== undefined) tracks[GIVEN] = state.audit.map(({ given }) => given);
  byId("track").value = state.track ?? `series ${leaderOf(tracks) ?? 0}`;
  const [kind, number] = byId("track").value.split(" ");
  state.followed = kind === "series" ? tracks[number] : current.trackOfSetting(Number(number));
  state.hour ??= openingHour(state.audit ?? []) ?? Math.max(state.followed.findIndex(Boolean), 0);
  await drawHours(current, tracks, state.followed, question(), goToHour, () => markHour(state.hour));
}

async function openHour() {
  const { current, hour } = state;
  if (hour === state.drawnHour) return;
  state.drawnHour = hour;
  if (STUDY.times) {
    byId("answer-time").textContent = ` at ${STUDY.times[hour]}`;
    byId("hour").value = STUDY.times[hour].replace(" ", "T");
    [byId("earlier").disabled, byId("later").disabled] = [hour === 0, hour === HOURS - 1];
  }
  if (HOURS > 1) markHour(hour);
  listPoints(current, hour);
  await drawChart(current, hour, pick, mark);
}

async function answer() {
  const { current, hour } = state;
  if (state.audit) await showChanges(current, state.audit[hour], question(), changesMap);
  showAnswer(current, hour, question(), (point) => {
    pick(point);
    byId("fronts-title").scrollIntoView();
    byId("pick").focus({ preventScroll: true });
  });
  // Unless the reader follows a model, the picked point is the one whose changes are shown.
  const followed = state.audit && !state.track ? (state.audit[hour].answer ?? current.safestMissed(hour) ?? state.audit[hour].given) : state.followed?.[hour];
  state.picked = followed ?? cheapestOf(current.best(hour, question())) ?? current.safestMissed(hour);
}

async function showPicked() {
  const { current, twin, hour, picked } = state;
  mark();
  showSecurityCost(current, twin, hour, question(), picked);
  if (picked && picked === state.shown) return;
  state.shown = picked;
  const details = picked && (await current.details(picked));
  showPoint(current, picked, details, gridMap.grid && ((name) => gridMap.locate(name)));
  if (!details) return;
  listDispatch(details.units);
  gridMap.show(details, STUDY.series[picked.series]);
  await drawDispatch(details.units);
}

function pick(point) {
  state.picked = point;
  redraw("point");
}

function follow(track) {
  state.track = track;
  redraw("risk");
}

function goToHour(hour) {
  state.hour = Math.min(Math.max(hour, 0), HOURS - 1);
  redraw("hour");
}

const on = (id, event, act) => byId(id)?.addEventListener(event, ({ target }) => act(target));

on("risk", "input", ({ validity, value }) => {
  if (!validity.valid) return;
  state.limit = timesTenTo(value, -2);
  byId("risk-slider").value = Math.log10(Math.max(state.limit, 1e-20));
  redraw("risk");
});
on("risk-slider", "input", ({ value }) => {
  state.limit = Number((10 ** value).toPrecision(2));
  byId("risk").value = timesTenTo(state.limit, 2);
  redraw("risk");
});
on("confident", "change", () => redraw("risk"));
on("case", "change", () => redraw("case"));
on("pick", "change", ({ value }) => pick(state.current.points[value]));
on("track", "change", ({ value }) => follow(value));
on("earlier", "click", () => goToHour(state.hour - 1));
on("later", "click", () => goToHour(state.hour + 1));
on("hour", "change", ({ value }) => {
  if (value) goToHour(nearestHour(value));
});
on("next-overload", "click", () => {
  const hours = answered(state.followed).filter((point) => point.actual_overloaded === 1).map((point) => point.hour);
  goToHour(hours.find((hour) => hour > state.hour) ?? hours[0]);
});

byId("risk").value = timesTenTo(state.limit, 2);
redraw("case");
