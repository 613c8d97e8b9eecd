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

const unitsOf = (row, item) => holds(row, item) && (data.units?.[row][itemsOf(row).indexOf(item)] ?? 1);

function decimalText(value, decimals, grouped = true) {
  const digits = (value < 0n ? -value : value).toString().padStart(decimals + 1, "0");
  const cut = digits.length - decimals, whole = BigInt(digits.slice(0, cut));
  return (value < 0n ? "-" : "") + (grouped ? whole.toLocaleString("en") : whole) + (decimals ? "." + digits.slice(cut) : "");
}

// To the decimals that a person needs, or to more of them.
function roundedText(value, { decimals, shown }, more = 0) {
  const kept = Math.min(shown + more, decimals), unit = 10n ** BigInt(decimals - kept);
  return decimalText((value + (value < 0n ? -unit : unit) / 2n) / unit, kept);
}

const short = (number) => number.toLocaleString("en", Math.abs(number) >= 1e5 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 6 });
const totalText = (column, row) => roundedText(BigInt(column.totals[row]), column);
const objectiveText = (axis, row) => hasItems ? totalText(data.totals[axis], row) : short(data.points[axis][row]);

// How the first plan differs from the second in one objective.
function differenceText(axis, row, other) {
  const column = data.totals?.[axis];
  const change = column ? BigInt(column.totals[row]) - BigInt(column.totals[other]) : data.points[axis][row] - data.points[axis][other];
  if (change == 0) return "same";
  let text = column ? roundedText(change, column) : short(change);
  for (let more = 1; !/[1-9]/.test(text); more++) text = roundedText(change, column, more);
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

// As `pick --weights` has it: the highest weighted sum, with each objective scaled to its range.
function bestByWeights(rows, weights) {
  const worth = (row) => extents.reduce((sum, { low, high }, axis) =>
    sum + weights[axis] * (data.objectives[axis].goal === "max" ? 1 : -1) * data.points[axis][row] / (high - low || 1), 0);
  const worths = rows.map(worth), most = worths.reduce((one, other) => Math.max(one, other), -Infinity);
  return bestCompromise(rows.filter((_, place) => worths[place] === most));
}

// The weights under which one unit of the first objective is worth this many of the second.
const weightsOfPrice = (price) => extents.map(({ low, high }, axis) => (axis ? 1 : price) * (high - low));

// A header, then for each value of a column of text the plan's items and their sums.
function subtotalTable(row, [title, cells]) {
  const groups = new Map();
  itemsOf(row).forEach((item, place) => {
    const group = groups.get(cells[item]) ?? { items: 0, sums: data.numbers.map(() => 0n) };
    const units = BigInt(data.units?.[row][place] ?? 1);
    group.items += 1;
    group.sums = data.numbers.map((column, at) => group.sums[at] + BigInt(column.items[item]) * units);
    groups.set(cells[item], group);
  });
  const rows = [...groups].sort(([one], [other]) => one.localeCompare(other, "en", { numeric: true })).map(([name, { items, sums }]) =>
    [name || "(empty)", counted(items), ...sums.map((sum, at) => roundedText(sum, data.numbers[at]))]);
  return [[title, "items", ...data.numbers.map(({ name }) => name)], ...rows];
}

// A header, then the plan's items or variables. Files get the exact numbers.
function planTable(row, exact) {
  if (!hasItems) return [["variable", "value"], ...data.items.map((name, place) => [name, data.variables[row][place]])];
  const units = data.units?.[row], text = (value, column) => exact ? decimalText(value, column.decimals, false) : roundedText(value, column);
  const cells = (item, place) => [
    data.items[item],
    ...(units ? [exact ? String(units[place]) : counted(units[place])] : []),
    ...data.numbers.map((column) => text(BigInt(column.items[item]) * BigInt(units?.[place] ?? 1), column)),
    ...data.texts.map(([, values]) => values[item]),
  ];
  const header = ["item", ...(units ? ["units"] : []), ...data.numbers.map(({ name }) => name), ...data.texts.map(([name]) => name)];
  return [header, ...itemsOf(row).map(cells)];
}

// What would search again with these items in or out, and within these [low, high] bounds.
function commandFor(wishes, bounds) {
  const counts = (name) => !data.numbers.some((column) => column.name === name);
  const quoted = (name) => `"${name.replaceAll('"', '""')}"`;
  const total = (name) => !counts(name) ? quoted(name) : name.replace(/^distinct (.*)/, (_, column) => `distinct ${quoted(column)}`);
  // A fourth decimal keeps 1.234 from being taken for thousands.
  const number = (value) => String(value).replace(/\.\d{3}$/, "$&0");
  const options = [
    ...wishes.map(([item, wanted]) => [wanted ? "require" : "exclude", data.items[item]]),
    ...bounds.flatMap((pair, axis) => pair.flatMap((value, side) =>
      Number.isNaN(value) ? [] : [["rule", `${total(data.objectives[axis].name)} ${side ? "<=" : ">="} ${number(value)}`]])),
  ];
  const word = (text) => /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'"'"'`)}'`;
  if (data.command !== "") return [data.command ?? "pcp-jax solve …", ...options.map(([name, value]) => `--${name} ${word(value)}`)].join(" ");
  const listed = (name) => options.filter(([each]) => each === name).map(([, value]) => JSON.stringify(value)).join(", ");
  const keywords = [["require", "require"], ["exclude", "exclude"], ["rules", "rule"]].filter(([, name]) => listed(name));
  return `knapsack_from_columns(…, ${keywords.map(([keyword, name]) => `${keyword}=[${listed(name)}]`).join(", ")})`;
}

function planCsv(row) {
  // A leading apostrophe makes a spreadsheet show as text what it would take for a formula.
  const inert = (text) => /^(\s*[=+\-@]|[\t\r])/.test(text) && !/^[-+]?\d+(\.\d+)?(e[-+]?\d+)?$/i.test(text) ? `'${text}` : text;
  const quoted = (text) => /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  const text = planTable(row, true).map((cells) => cells.map(inert).map(quoted).join(",") + "\n").join("");
  // Without the mark, Excel reads other letters than ASCII in a legacy code page.
  return (/[^\x00-\x7f]/.test(text) ? "\ufeff" : "") + text;
}
