"use strict";
// The data, and what can be asked of it. A row is a place among the plans that the page holds.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const hasItems = data.solutions !== undefined;
const NOUN = hasItems ? "plan" : "solution", TITLE = hasItems ? "Plan" : "Solution";
const packed = hasItems ? atob(data.solutions) : "";
const bytesPerSolution = Math.ceil(data.items.length / 8);
const allItems = data.items.map((_, item) => item);
const shownRows = data.rows.map((_, row) => row);
const counted = (number) => number.toLocaleString("en", { maximumSignificantDigits: 15 });
const plural = (count, noun) => `${counted(count)} ${noun}${count === 1 ? "" : "s"}`;
const planName = (row) => `${TITLE} ${counted(data.rows[row] + 1)}`;

const holds = (row, item) => (packed.charCodeAt(row * bytesPerSolution + (item >> 3)) >> (item & 7)) & 1;
const itemsOf = (row) => allItems.filter((item) => holds(row, item));
const total = (column, row) => itemsOf(row).reduce((sum, item) => sum + BigInt(column.values[item]), 0n);

function decimalText(value, decimals, grouped = true) {
  const digits = (value < 0n ? -value : value).toString().padStart(decimals + 1, "0");
  const cut = digits.length - decimals, whole = BigInt(digits.slice(0, cut));
  return (value < 0n ? "-" : "") + (grouped ? whole.toLocaleString("en") : whole) + (decimals ? "." + digits.slice(cut) : "");
}

const totalText = (column, row) => decimalText(total(column, row), column.decimals);
const objectiveText = (axis, row) => hasItems ? totalText(data.totals[axis], row) : counted(data.points[axis][row]);

// How the first plan differs from the second in one objective.
function differenceText(axis, row, other) {
  const change = hasItems
    ? total(data.totals[axis], row) - total(data.totals[axis], other)
    : Number((data.points[axis][row] - data.points[axis][other]).toPrecision(6));
  if (change == 0) return "same";
  const text = hasItems ? decimalText(change, data.totals[axis].decimals) : counted(change);
  return `${change > 0 ? "+" : ""}${text} (${(change > 0) === (data.objectives[axis].goal === "max") ? "better" : "worse"})`;
}

const extents = data.points.map((values) => ({ low: Math.min(...values), high: Math.max(...values) }));

// As `pick` has it: the nearest to the best of every objective, each scaled to the front's range.
function bestCompromise(rows) {
  if (rows.includes(data.best)) return data.best;
  const distance = (row) => Math.hypot(...extents.map(({ low, high }, axis) =>
    (data.points[axis][row] - (data.objectives[axis].goal === "max" ? high : low)) / (high - low || 1)));
  return rows.reduce((best, row) => (best === null || distance(row) < distance(best) ? row : best), null);
}

// A header, then the plan's items or variables.
function planTable(row, grouped) {
  if (!hasItems) return [["variable", "value"], ...data.items.map((name, place) => [name, data.variables[row][place]])];
  const every = [...data.totals, ...data.limits, ...data.others];
  const columns = every.filter(({ name }, place) => every.findIndex((other) => other.name === name) === place);
  const cells = (item) => columns.map(({ values, decimals }) => decimalText(BigInt(values[item]), decimals, grouped));
  return [["item", ...columns.map(({ name }) => name)], ...itemsOf(row).map((item) => [data.items[item], ...cells(item)])];
}

function planCsv(row) {
  // A leading apostrophe makes a spreadsheet show as text what it would take for a formula.
  const inert = (text) => /^(\s*[=+\-@]|[\t\r])/.test(text) && !/^[-+]?\d+(\.\d+)?(e[-+]?\d+)?$/i.test(text) ? `'${text}` : text;
  const quoted = (text) => /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  const text = planTable(row, false).map((cells) => cells.map(inert).map(quoted).join(",") + "\n").join("");
  // Without the mark, Excel reads other letters than ASCII in a legacy code page.
  return (/[^\x00-\x7f]/.test(text) ? "\ufeff" : "") + text;
}
