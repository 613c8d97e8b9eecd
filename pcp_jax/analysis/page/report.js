"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const packed = atob(data.solutions);
const bytesPerSolution = Math.ceil(data.items.length / 8);
const allItems = data.items.map((_, item) => item);
const shownRows = data.rows.map((_, row) => row);
const MOST_TABLE_ROWS = 2000;
const DRAG_PIXELS = 4;
const BLUE = "#2b6cb0", ORANGE = "#dd6b20", RED = "#c53030";
const config = { responsive: true, displaylogo: false, showSendToCloud: false, typesetMath: false };
const counted = (number) => number.toLocaleString("en");
let selected = data.best;

// Plotly reads a little HTML in its labels.
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const axisTitles = data.objectives.map(({ name, goal }) => `${plain(name)} (${goal})`);

function decimalText(value, decimals) {
  const digits = (value < 0n ? -value : value).toString().padStart(decimals + 1, "0");
  const cut = digits.length - decimals;
  return (value < 0n ? "-" : "") + counted(BigInt(digits.slice(0, cut))) + (decimals ? "." + digits.slice(cut) : "");
}

function fillTable(id, header, entries, cellsOf = (entry) => entry) {
  const table = byId(id);
  const addRow = (tag, cells) => {
    const row = table.insertRow();
    for (const text of cells) row.appendChild(document.createElement(tag)).textContent = text;
  };
  table.replaceChildren();
  if (header) addRow("th", header);
  for (const entry of entries.slice(0, MOST_TABLE_ROWS)) addRow("td", cellsOf(entry));
  if (entries.length > MOST_TABLE_ROWS) addRow("td", [`and ${counted(entries.length - MOST_TABLE_ROWS)} more`]);
}

function showSolution(row) {
  const items = allItems.filter((item) => (packed.charCodeAt(row * bytesPerSolution + (item >> 3)) >> (item & 7)) & 1);
  const sum = (column) => items.reduce((total, item) => total + BigInt(column.values[item]), 0n);
  byId("chosen").textContent =
    `Solution ${counted(data.rows[row] + 1)}${row === data.best ? ", the best compromise" : ""}: ${counted(items.length)} items`;
  fillTable("totals", ["objective", "goal", "total"], data.objectives, (column) =>
    [column.name, column.goal, decimalText(sum(column), column.decimals)]);
  fillTable("limits", ["limit", "used", "of"], data.limits, (column) =>
    [column.name, decimalText(sum(column), column.decimals), decimalText(BigInt(column.most), column.decimals)]);
  fillTable("items", ["item", ...data.objectives.map((column) => column.name)], items, (item) =>
    [data.items[item], ...data.objectives.map((column) => decimalText(BigInt(column.values[item]), column.decimals))]);
}

// Each view gives a layout, and the coordinates of any rows with the row of each vertex.
const column = (axis, rows) => rows.map((row) => data.points[axis][row]);
const axisLayout = (axis) => ({ title: { text: axisTitles[axis] }, automargin: true });

function planeView() {
  const range = (values) => {
    const low = Math.min(...values), high = Math.max(...values), margin = 0.05 * (high - low) || 1;
    return [low - margin, high + margin];
  };
  return {
    style: { type: "scatter", mode: "markers", hovertemplate: "%{x}, %{y}<extra></extra>" },
    coordinates: (rows) => ({ x: column(0, rows), y: column(1, rows), customdata: rows }),
    layout: {
      xaxis: { ...axisLayout(0), range: range(data.points[0]) },
      yaxis: { ...axisLayout(1), range: range(data.points[1]) },
    },
  };
}

function spaceView() {
  // From above, facing the front's surface.
  const [x, y, z] = data.objectives.map(({ goal }) => (goal === "max" ? 1.25 : -1.25));
  const axis = (number) => ({ title: { text: axisTitles[number] } });
  return {
    style: { type: "scatter3d", mode: "markers", hovertemplate: "%{x}, %{y}, %{z}<extra></extra>" },
    coordinates: (rows) => ({ x: column(0, rows), y: column(1, rows), z: column(2, rows), customdata: rows }),
    layout: {
      margin: { l: 0, r: 0, t: 0, b: 0 },
      scene: { xaxis: axis(0), yaxis: axis(1), zaxis: axis(2), aspectmode: "cube", camera: { eye: { x: x * z, y: y * z, z: 1 } } },
    },
  };
}

// Plotly's own parallel coordinates report no clicks, so these are plain lines with markers.
function parallelView() {
  const axes = data.points.map((values) => ({ values, low: Math.min(...values), high: Math.max(...values) }));
  const vertices = (rows, value) => rows.flatMap((row) => [...axes.map((axis, place) => value(row, axis, place)), null]);
  return {
    style: { type: "scatter", mode: "lines+markers", hoverinfo: "text" },
    coordinates: (rows) => ({
      x: vertices(rows, (row, axis, place) => place),
      y: vertices(rows, (row, { values, low, high }) => (values[row] - low) / (high - low || 1)),
      text: vertices(rows, (row, { values }) => counted(values[row])),
      customdata: vertices(rows, (row) => row),
    }),
    layout: {
      xaxis: { tickvals: axes.map((_, place) => place), ticktext: axisTitles, range: [-0.5, axes.length - 0.5], zeroline: false, automargin: true },
      yaxis: { visible: false, range: [-0.1, 1.1] },
      annotations: axes.flatMap(({ low, high }, x) =>
        [{ x, y: -0.05, text: counted(low), showarrow: false }, { x, y: 1.05, text: counted(high), showarrow: false }]),
    },
  };
}

const view = ({ 2: planeView, 3: spaceView }[data.objectives.length] || parallelView)();

function select(row) {
  if (row === undefined || row === selected || row < 0 || row >= data.rows.length) return;
  selected = row;
  showSolution(row);
  const update = Object.entries(view.coordinates([row])).map(([key, values]) => [key, [values]]);
  Plotly.restyle("front", Object.fromEntries(update), [1]);
}

function listenForClicks(plot) {
  if (view.style.type !== "scatter3d") return plot.on("plotly_click", (event) => select(event.points[0].customdata));
  // In 3-D Plotly reports a click only if it happens to draw a frame while the button is down.
  let hovered, pressed;
  plot.on("plotly_hover", (event) => (hovered = event.points[0].customdata));
  plot.on("plotly_unhover", () => (hovered = undefined));
  plot.addEventListener("pointerdown", ({ x, y }) => (pressed = { x, y, row: hovered }), true);
  plot.addEventListener("pointerup", ({ x, y }) => {
    if (pressed && Math.hypot(x - pressed.x, y - pressed.y) < DRAG_PIXELS) select(pressed.row ?? hovered);
  }, true);
}

function drawFront() {
  const size = data.rows.length < 300 ? 7 : 3;
  const traces = [
    { ...view.style, ...view.coordinates(shownRows), name: "front", marker: { size, color: BLUE }, line: { width: 0.6, color: "rgba(43,108,176,0.35)" } },
    { ...view.style, ...view.coordinates([selected]), name: "selected", marker: { size: 11, color: RED }, line: { width: 2.5, color: RED } },
  ];
  if (data.outline) {
    const [x, y] = [0, 1].map((axis) => data.outline.map((corner) => corner[axis]));
    traces.push({ x, y, mode: "lines", name: "bound: no solution lies beyond", hoverinfo: "skip", line: { width: 1, color: ORANGE } });
  }
  const layout = { margin: { l: 40, r: 20, t: 30, b: 40 }, hovermode: "closest", uirevision: 1, legend: { orientation: "h", y: 1.06 }, ...view.layout };
  Plotly.newPlot("front", traces, layout, config).then(listenForClicks);
  byId("shown").textContent = (data.rows.length < data.count
    ? `Showing a subset: ${counted(data.rows.length)} of ${counted(data.count)} points, with the extremes. `
    : `All ${counted(data.count)} points. `) + "Click a point to see its items.";
}

function listItems() {
  const groups = { all: (uses) => uses === data.count, some: (uses) => uses > 0 && uses < data.count, none: (uses) => uses === 0 };
  for (const [id, belongs] of Object.entries(groups)) {
    const items = allItems.filter((item) => belongs(data.uses[item])).sort((a, b) => data.uses[b] - data.uses[a]);
    byId(`${id}-title`).textContent = `In ${id} of the solutions: ${counted(items.length)}`;
    fillTable(id, null, items, (item) =>
      id === "some" ? [data.items[item], `${counted(data.uses[item])} of ${counted(data.count)}`] : [data.items[item]]);
  }
}

function drawConvergence() {
  const x = data.history.seconds;
  const traces = [{ x, y: data.history.hypervolume, mode: "lines+markers", name: "hypervolume", line: { color: BLUE } }];
  if (data.bound !== null) {
    traces.push({ x, y: x.map(() => data.bound), mode: "lines", name: "bound", line: { color: ORANGE, dash: "dash" } });
  }
  Plotly.newPlot("convergence", traces, {
    margin: { t: 30 },
    xaxis: { title: { text: "seconds of search" }, type: "log", minorloglabels: "complete" },
    yaxis: { title: { text: "hypervolume" }, exponentformat: "e", automargin: true },
  }, config);
}

fillTable("summary", null, data.summary);
showSolution(selected);
listItems();
drawFront();
drawConvergence();
byId("previous").onclick = () => select(selected - 1);
byId("next").onclick = () => select(selected + 1);
byId("best").onclick = () => select(data.best);
