// Numbers as text, and elements made without parsing: users' names never pass through HTML.

const byId = (id) => document.getElementById(id);

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const rowHeader = (text) => element("th", { scope: "row", className: "name" }, text);
const numberCell = (text, isBad) => element("td", { className: isBad ? "number broken" : "number" }, text);

const paragraph = (className, ...children) => element("p", { className }, ...children);
const link = (text, onclick) => element("button", { className: "link", onclick }, text);
const tile = (name, amount, note, className = "") =>
  element("div", { className: `saving ${className}` }, paragraph("quiet", name), paragraph("amount", amount), paragraph("quiet", note));
const fill = (table, rows) => byId(table).tBodies[0].replaceChildren(...rows);

function barCell(text, share) {
  const bar = element("span", { className: "bar", style: `--share: ${100 * (share || 0)}%` });
  return element("td", { className: "measure" }, element("div", {}, element("span", {}, text), bar));
}

// Fills a table with its first rows, and with more on request: thousands would slow the slider.
function paged(table, items, noun, cellsOf, most = 120) {
  fill(table, items.slice(0, most).map((item) => element("tr", {}, ...cellsOf(item))));
  const next = Math.min(items.length, most + 5000);
  Object.assign(byId(`${table}-more`), {
    hidden: items.length <= most,
    textContent: `Show ${next < items.length ? `${fixed(next, 0)} of` : "all"} ${fixed(items.length, 0)} ${noun}`,
    onclick: () => paged(table, items, noun, cellsOf, next),
  });
}

function saveCsv(rows, name) {
  const text = rows.map((row) => `${row.join(",")}\n`).join("");
  element("a", { href: `data:text/csv;charset=utf-8,${encodeURIComponent(text)}`, download: name }).click();
}

// Plotly reads tags in its texts, and %{…} in its templates.
const plain = (name) => name.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);

const known = Number.isFinite;
const sum = (items, valueOf) => items.reduce((total, item) => total + valueOf(item), 0);

// The first item with the least value; undefined if there is none.
function least(items, valueOf) {
  let [best, lowest] = [undefined, Infinity];
  for (const item of items) {
    const value = valueOf(item);
    if (value < lowest) [best, lowest] = [item, value];
  }
  return best;
}

// Making a format costs far more than using it.
const decimalFormats = [0, 1, 2, 3, 4].map(
  (digits) =>
    new Intl.NumberFormat("en", {
      minimumFractionDigits: digits,
      maximumFractionDigits: digits,
    }),
);
const threeDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

function fixed(value, digits) {
  if (!Number.isFinite(value)) return "–";
  const shown = Math.abs(value) < 0.5 * 10 ** -digits ? 0 : value;
  return decimalFormats[digits].format(shown).replace("-", "−");
}

const money = (value) => fixed(value, Math.abs(value) < 10 ? 2 : Math.abs(value) < 1e6 ? 1 : 0);
const counted = (count, noun) => `${fixed(count, 0)} ${noun}${count === 1 ? "" : "s"}`;
const percent = (share) => (Number.isFinite(share) ? `${threeDigits.format(100 * share)}%` : "–");

function shortNumber(value) {
  const rounded = Number(value.toPrecision(4));
  const plain = rounded === 0 || (rounded >= 1e-3 && rounded < 1e6);
  return plain ? String(rounded) : rounded.toExponential().replace("+", "");
}

// Moves the decimal point in the text, since 0.07 / 100 is not the number 0.0007.
function timesTenTo(text, power) {
  const [mantissa, exponent = 0] = String(text).toLowerCase().split("e");
  return Number(`${mantissa}e${Number(exponent) + power}`);
}
