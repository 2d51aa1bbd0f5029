// Outages: what they cost, and what could not be secured.

function showSetAside(current) {
  const { setAside, leftOut } = current.data;
  const hasOutages = current.points.some((point) => known(point.set_aside_pairs));
  byId("security-section").hidden = !(hasOutages || setAside.length || leftOut.length);
  byId("set-aside-part").hidden = !setAside.length;
  byId("none-aside").hidden = Boolean(setAside.length);
  const named = (name) => [name, " ", element("span", { className: "quiet" }, equipmentText(name))];
  paged("set-aside", setAside, "pairs", ({ line, outage, overload_mw, hours, time }) => [
    element("th", { scope: "row", className: "name" }, ...named(line)),
    element("td", { className: "name" }, ...named(outage)),
    numberCell(fixed(overload_mw, 1)),
    ...(time ? [numberCell(time), numberCell(fixed(hours, 0))] : []),
  ]);
  byId("left-out-part").hidden = !leftOut.length;
  byId("left-out-count").textContent = counted(leftOut.length, "outage");
  paged("left-out", leftOut, "outages", ({ outage, reason }) => [
    element("th", { scope: "row", className: "name" }, ...named(outage)),
    element("td", {}, reason),
  ]);
}

// `twin` is the same case without outages, if the study has one.
function showSecurityCost(current, twin, hour, question, point) {
  const tiles = [];
  const [secure, intact] = [current, twin].map((own) => own && cheapestOf(own.best(hour, question)));
  if (secure && intact) {
    const cost = secure.expected_cost - intact.expected_cost;
    tiles.push(tile("Security costs", rate(cost), `at this risk, over the case “${twin.data.name}”, which has no outages`));
  }
  const costs = current.hours.map((points) => points.find((own) => known(own.security_cost))?.security_cost);
  if (known(costs[hour])) {
    tiles.push(tile("Security costs", rate(costs[hour]), "in the DC-OPF at the forecasts, over the same without outages"));
  }
  const priced = costs.filter(known);
  if (priced.length > 1) tiles.push(tile("The same, summed", cash(STUDY.stepHours * sum(priced, Number)), `over ${counted(priced.length, STEP)}`));
  if (known(point?.intact_violation_probability)) {
    const note = `with outages, and ${percent(point.intact_violation_probability)} without`;
    tiles.push(tile("The picked point’s risk", percent(point.line_violation_probability), note));
  }
  byId("security").replaceChildren(...tiles);
}
