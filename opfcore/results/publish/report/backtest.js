// Promises against what happened: overloads, and the quantiles of the fitted errors.

function showBacktest(current, onFollow) {
  const { backtest: rows, fit } = current.data;
  byId("backtest-section").hidden = !rows.length;
  byId("fit-section").hidden = !fit.length;
  showFit(fit);
  if (!rows.length) return;
  const shares = (row) => ({
    promised: row.max_violation,
    predicted: row.predicted_overloaded / row.hours,
    real: row.actual_overloaded / row.hours,
    low: row.actual_overloaded_low / row.hours,
    high: row.actual_overloaded_high / row.hours,
  });
  const gauge = gauges("backtest", rows.filter((row) => row.hours).map(shares));
  byId("backtest-common").textContent = `Real cost in ${counted(rows[0].common_hours, `common ${STEP}`)}, ${currency}`;
  paged("backtest", rows, "settings", (row) => {
    const parameters = Object.keys(STUDY.flags).flatMap((axis) => (axis in row ? [[axis, row[axis]]] : []));
    const name = pointName({ ...row, parameters });
    const header = seriesHeader(row.series, current.isWhole && row.hours ? link(name, () => onFollow(row.setting)) : name);
    if (!row.hours) return [header, element("td", { colSpan: 8, className: "quiet" }, "No hour with actual values is solved.")];
    const isBroken = row.actual_overloaded_low > row.predicted_overloaded;
    return [
      header,
      numberCell(fixed(row.hours, 0)),
      numberCell(fixed(row.predicted_overloaded, 1)),
      numberCell(`${fixed(row.actual_overloaded, 0)}${isBroken ? " ▲" : ""}`, isBroken),
      numberCell(`${fixed(row.actual_overloaded_low, 1)} to ${fixed(row.actual_overloaded_high, 1)}`),
      gauge(shares(row)),
      numberCell(fixed(row.predicted_short, 1)),
      numberCell(fixed(row.actual_short, 0) + (row.actual_short ? ` (${megawatts(row.actual_unserved_mwh, "MWh")})` : ""), row.actual_short),
      numberCell(money(row.common_actual_cost ?? NaN)),
    ];
  });
}

function showFit(rows) {
  const nameOf = ({ errors, source }) => `${errors}: ${source === "total" ? "all together" : source}`;
  const select = byId("fit-source");
  // The net error comes first, since it decides the reserves.
  const names = new Set([...rows.filter((row) => row.errors === "net"), ...rows].map(nameOf));
  select.replaceChildren(...Array.from(names, (name) => new Option(name, name)));
  select.onchange = () => {
    const own = rows.filter((row) => nameOf(row) === select.value);
    const shares = (row) => ({ predicted: Number(row.expected), real: Number(row.observed) });
    const gauge = gauges("fit", own.map(shares));
    const cells = (row) => [
      rowHeader(`${row.quantile < 0.5 ? "Below" : "Above"} its ${percent(Number(row.quantile))} quantile`),
      numberCell(fixed(Number(row.hours), 0)),
      ...Object.values(shares(row)).map((share) => numberCell(percent(share))),
      gauge(shares(row)),
      ...[row.pinball_mw, row.uncalibrated_pinball_mw].map((loss) => numberCell(fixed(parseFloat(loss), 2))),
    ];
    fill("fit", own.map((row) => element("tr", {}, ...cells(row))));
  };
  select.onchange();
}

// Draws a table's scale, and gives a function that makes a cell with marks on it. The scale is the
// square root, which has a zero and spreads small shares.
function gauges(table, rows) {
  const top = rows.flatMap(Object.values).filter(known).reduce((a, b) => Math.max(a, b), 0.005);
  const place = (share) => 100 * Math.sqrt(share / top);
  const mark = (className, share, ...more) => element("span", { className, style: `left: ${place(share)}%` }, ...more);
  const ticks = [0];
  for (const tick of [0.001, 0.005, 0.02, 0.05, 0.1, 0.25, 0.5, 1]) {
    if (tick <= top && place(tick) - place(ticks.at(-1)) > 13) ticks.push(tick);
  }
  byId(`${table}-scale`).replaceChildren(...ticks.map((tick) => mark("", tick, percent(tick))));
  return ({ low, high, ...shares }) => {
    const marks = Object.entries(shares).filter(([, share]) => known(share));
    const title = marks.map(([name, share]) => `${name} ${percent(share)}`).join(", ");
    const gauge = element("div", { className: "gauge", title }, ...ticks.map((tick) => mark("tick", tick)));
    if (known(low)) {
      gauge.append(mark("interval", low));
      gauge.lastChild.style.width = `${place(high) - place(low)}%`;
    }
    gauge.append(...marks.map(([name, share]) => mark(name, share)));
    return element("td", {}, gauge);
  };
}
