// The page: filters, the chosen plan, and a second plan beside it. Users' text is only ever text.
const MOST_TABLE_ROWS = 2000, MOST_SUGGESTIONS = 200;
const isLone = data.objectives.length === 1;
const state = { matching: shownRows, selected: data.best, kept: null, weights: null, reason: "" };
const wishes = new Map(); // For some items, whether a plan must have them.

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

// A table with no rows is hidden, together with a section that is marked as its own.
function fillTable(id, header, rows, most = MOST_TABLE_ROWS) {
  const table = byId(id);
  const addRow = (tag, cells) => table.insertRow().append(...cells.map((text, place) => {
    const cell = element(tag, text);
    if (header) cell.dataset.title = header[place];
    return cell;
  }));
  table.replaceChildren();
  if (header) addRow("th", header);
  for (const cells of rows.slice(0, most)) addRow("td", cells);
  if (rows.length > most) addRow("td", [`and ${counted(rows.length - most)} more`]);
  (byId(`${id}-section`) || table).hidden = rows.length === 0;
}

function fitTables() {
  for (const table of document.querySelectorAll(".across table")) {
    table.classList.remove("cards");
    table.classList.toggle("cards", table.scrollWidth > table.parentElement.clientWidth);
  }
}

const preferred = () => state.weights ? bestByWeights(state.matching, state.weights) : bestCompromise(state.matching);

const ruleUse = (rule, row) => rule.uses[rule.places[row]];

function showPlan(row) {
  const suggested = row === preferred() && !isLone ? `, the best ${state.weights ? state.reason : "compromise"}` : "";
  byId("chosen").textContent = planName(row) + suggested + (hasItems ? `: ${plural(itemsOf(row).length, "item")}` : "");
  fillTable("totals", ["objective", "goal", hasItems ? "total" : "value"],
    data.objectives.map(({ name, goal }, axis) => [name, goal === "max" ? "high" : "low", objectiveText(axis, row)]));
  fillTable("limits", ["limit", "used", "of"], (data.limits || []).map((column) =>
    [column.name, totalText(column, row), roundedText(BigInt(column.most), column)]));
  fillTable("rules", ["rule", "this plan"], (data.rules || []).map((rule) => [rule.text, ruleUse(rule, row)]));
  const [header, ...rows] = planTable(row, false);
  fillTable("items", header, rows, Infinity);
  if (data.groups?.length) {
    const [titles, ...subtotals] = subtotalTable(row, data.groups[byId("group-by").value]);
    fillTable("subtotals", titles, subtotals);
  }
  fitTables();
  const place = state.matching.indexOf(row);
  byId("previous").disabled = place <= 0;
  byId("next").disabled = place === state.matching.length - 1;
}

function showComparison({ selected, kept }) {
  byId("comparison").hidden = kept === null;
  if (kept === null) return;
  const apart = selected !== null && selected !== kept, pair = apart ? [kept, selected] : [];
  byId("comparison-note").textContent = apart ? "" : `${planName(kept)} is kept. Choose another to see what differs.`;
  byId("sides").hidden = !apart;
  if (!apart) return;
  const both = (text) => pair.map(text);
  fillTable("compared", ["", ...both(planName), "difference"], [
    ...data.objectives.map(({ name }, axis) => [name, ...both((row) => objectiveText(axis, row)), differenceText(axis, selected, kept)]),
    ...(data.limits || []).filter(({ name }) => !data.objectives.some((each) => each.name === name))
      .map((column) => [column.name, ...both((row) => totalText(column, row)), ""]),
    ...(data.rules || []).filter((rule) => ruleUse(rule, kept) !== ruleUse(rule, selected))
      .map((rule) => [rule.text, ...both((row) => ruleUse(rule, row)), ""]),
  ]);
  for (const [id, row, other] of [["only-kept", kept, selected], ["only-chosen", selected, kept]]) {
    const more = (item) => unitsOf(row, item) - unitsOf(other, item);
    const own = hasItems
      ? itemsOf(row).filter((item) => more(item) > 0).map((item) => [data.items[item], ...(data.units ? [`${counted(more(item))} more`] : [])])
      : allItems.filter((at) => data.variables[row][at] !== data.variables[other][at]).map((at) => [data.items[at], data.variables[row][at]]);
    byId(`${id}-title`).textContent = `Only in ${planName(row).toLowerCase()}: ${counted(own.length)}`;
    fillTable(id, null, own);
  }
}

function show() {
  const subset = data.rows.length < data.count, filtered = state.matching.length < data.rows.length;
  byId("shown").textContent =
    (subset ? `This page holds a subset: ${counted(data.rows.length)} of ${counted(data.count)} points, with the extremes. ` : "") +
    (state.selected === null ? "" : `Click a point to see that ${NOUN}.`);
  byId("matching").textContent = state.matching.length === 0
    ? `No ${NOUN} here meets these filters. Loosen one${hasItems ? ", or search again for the best plans that do:" : "."}`
    : filtered ? `${counted(state.matching.length)} of ${plural(data.rows.length, NOUN)} match.` : "";
  byId("command").hidden = !hasItems || state.matching.length > 0;
  if (hasItems) byId("command").textContent = commandFor([...wishes], rangeBounds());
  byId("clear").hidden = !wishes.size && rangeInputs.flat().every(({ value }) => value === "");
  byId("selection").hidden = byId("plan-items").hidden = state.selected === null;
  byId("grouping").hidden = state.selected === null || !data.groups?.length;
  if (state.selected !== null) showPlan(state.selected);
  showComparison(state);
  if (!isLone) drawFront(state);
}

function select(row) {
  if (row === state.selected || !state.matching.includes(row)) return;
  state.selected = row;
  show();
}

const rangeBounds = () => rangeInputs.map((pair) => pair.map((input) => input.valueAsNumber));

function applyFilters() {
  const bounds = rangeBounds(), items = [...wishes];
  // An empty field is NaN, which no value is beyond.
  state.matching = shownRows.filter((row) =>
    bounds.every(([low, high], axis) => !(data.points[axis][row] < low || data.points[axis][row] > high)) &&
    items.every(([item, wanted]) => holds(row, item) == wanted));
  if (state.weights || !state.matching.includes(state.selected)) state.selected = preferred();
  byId("wishes").replaceChildren(...items.map(([item, wanted]) =>
    element("button", `${wanted ? "with" : "without"} ${data.items[item]} ×`, {
      title: "Remove this filter",
      onclick: () => (wishes.delete(item), applyFilters()),
    })));
  show();
}

const rangeInputs = data.objectives.map(({ name }, axis) => {
  const inputs = [["at least", extents[axis].low], ["at most", extents[axis].high]].map(([side, end]) =>
    element("input", "", { type: "number", step: "any", placeholder: short(end), ariaLabel: `${name} ${side}`, oninput: applyFilters }));
  byId("ranges").append(element("span", name), inputs[0], element("span", "to"), inputs[1]);
  return inputs;
});

// Weights that are all zero, or a price that is no number, leave the best compromise.
function prefer(weights, reason) {
  const usable = weights?.every((weight) => weight >= 0) && weights.some((weight) => weight > 0);
  Object.assign(state, { weights: usable ? weights : null, reason });
  state.selected = preferred();
  show();
}

const weightInputs = data.objectives.map(({ name }) => {
  const shown = element("output", "50");
  const input = element("input", "", { type: "range", min: 0, max: 100, value: 50, ariaLabel: `weight of ${name}` });
  input.oninput = () => {
    shown.textContent = input.value;
    byId("price").value = "";
    prefer(weightInputs.map((each) => each.valueAsNumber), "by your weights");
  };
  byId("weights").append(element("span", name), input, shown);
  return input;
});

function offerItems(id, wanted) {
  const input = byId(id), folded = (text) => text.trim().toLowerCase();
  const containing = () => allItems.filter((item) => folded(data.items[item]).includes(folded(input.value)));
  input.onfocus = input.oninput = () => {
    input.setCustomValidity("");
    byId("names").replaceChildren(...containing().slice(0, MOST_SUGGESTIONS).map((item) => element("option", "", { value: data.items[item] })));
  };
  input.onchange = () => {
    if (!input.value) return;
    const near = containing(), named = (same) => near.find((item) => same(data.items[item]) === same(input.value));
    const item = named(String) ?? named(folded) ?? (near.length === 1 ? near[0] : undefined);
    if (item === undefined) {
      input.setCustomValidity(near.length ? "Several items match; choose one." : "No item has this name.");
      return input.reportValidity();
    }
    wishes.set(item, wanted);
    input.value = "";
    applyFilters();
  };
}

function listItems() {
  const groups = { all: (uses) => uses === data.count, some: (uses) => uses > 0 && uses < data.count, none: (uses) => uses === 0 };
  for (const [id, belongs] of Object.entries(groups)) {
    const items = allItems.filter((item) => belongs(data.uses[item])).sort((a, b) => data.uses[b] - data.uses[a]);
    byId(`${id}-title`).textContent = items.length ? `In ${id} of the plans: ${counted(items.length)}` : "";
    fillTable(id, null, items.map((item) =>
      id === "some" ? [data.items[item], `${counted(data.uses[item])} of ${counted(data.count)}`] : [data.items[item]]));
  }
}

function download() {
  const href = URL.createObjectURL(new Blob([planCsv(state.selected)], { type: "text/csv" }));
  element("a", "", { href, download: `${NOUN}-${data.rows[state.selected] + 1}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

byId("count").textContent = isLone ? "The best plan found" : `${plural(data.count, NOUN)} to choose from`;
byId("proof").textContent = `${data.complete ? "Proven" : data.within ? "Proven to a tolerance" : `Not proven to be ${isLone ? "the best" : "all"}`}. ${data.proof}.`;
for (const id of ["trade-offs", "preferences", "ranges", "previous", "next", "best", "keep"]) byId(id).hidden = isLone;
if (data.objectives.length > 2) offerViews(show);
offerScales(show);
byId("pricing").hidden = data.objectives.length !== 2;
byId("price-label").textContent = `Or give a price: one unit of ${data.objectives[0].name} is worth`;
byId("price-unit").textContent = `of ${data.objectives.at(-1).name}`;
byId("price").oninput = () => prefer(weightsOfPrice(byId("price").valueAsNumber), "at your price");
byId("group-by").append(...(data.groups ?? []).map(([title], place) => new Option(title, place)));
byId("group-by").onchange = show;
window.addEventListener("resize", fitTables);
byId("proof").className = data.complete || data.within ? "proven" : "unproven";
byId("suggestion").textContent = (isLone ? "It has " : `Suggested: ${planName(data.best).toLowerCase()}, with `) +
  data.objectives.map(({ name }, axis) => `${name} ${objectiveText(axis, data.best)}`).join(", ") +
  (data.count > 1 ? ". It comes nearest to the best of every objective; any other gains in one only by losing in another." : ".");
byId("item-filters").hidden = !hasItems;
if (!hasItems) byId("plan-items").firstChild.textContent = "Its variables";
byId("across").hidden = !hasItems || data.count === 1;
if (hasItems) {
  offerItems("include", true);
  offerItems("leave-out", false);
  listItems();
}
fillTable("summary", null, data.summary);
const neighbour = (step) => () => select(state.matching[state.matching.indexOf(state.selected) + step]);
byId("previous").onclick = neighbour(-1);
byId("next").onclick = neighbour(1);
byId("best").onclick = () => ((byId("price").value = ""), prefer(null, ""));
byId("keep").onclick = () => ((state.kept = state.selected), show());
byId("release").onclick = () => ((state.kept = null), show());
byId("download").onclick = download;
byId("clear").onclick = () => {
  wishes.clear();
  for (const input of rangeInputs.flat()) input.value = "";
  applyFilters();
};
show();
drawConvergence();
