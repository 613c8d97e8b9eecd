// The pictures: the front, and the search's convergence.
const BLUE = "#2b6cb0", ORANGE = "#dd6b20", RED = "#c53030", GREY = "#c5ced8", GREEN = "#2f855a";
const config = { responsive: true, displaylogo: false, showSendToCloud: false, typesetMath: false };

// Plotly reads a little HTML in its labels.
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const axisTitles = data.objectives.map(({ name, goal }) => `${plain(name)} (${goal})`);

// Each view gives a layout, and the coordinates of any rows with the row of each vertex.
const column = (axis, rows) => rows.map((row) => data.points[axis][row]);
const logarithmic = data.objectives.map(() => false);
const positives = (axis) => data.points[axis].filter((value) => value > 0);

// A logarithmic axis has no place for zero and less, so it leaves those points out.
function axisLayout(axis) {
  const values = logarithmic[axis] ? positives(axis).map(Math.log10) : data.points[axis];
  const low = Math.min(...values), high = Math.max(...values), margin = 0.05 * (high - low) || 1;
  const hidden = data.points[axis].length - values.length;
  const title = axisTitles[axis] + (hidden ? `; ${counted(hidden)} at or below 0 not shown` : "");
  return { title: { text: title }, type: logarithmic[axis] ? "log" : "linear", range: [low - margin, high + margin], automargin: true };
}

// Two objectives on the axes, and a third as the colour.
function planeView(x, y, third) {
  const hover = (row) => data.objectives.map(({ name }, axis) => `${plain(name)}: ${objectiveText(axis, row)}`).join("<br>");
  const colorbar = { orientation: "h", thickness: 10, y: 0, yref: "container", yanchor: "bottom" };
  return {
    style: { type: "scatter", mode: "markers", hoverinfo: "text" },
    coordinates: (rows) => ({ x: column(x, rows), y: column(y, rows), text: rows.map(hover), customdata: rows }),
    colouredBy: axisTitles[third],
    colours: (rows) => third === undefined ? {} :
      { color: column(third, rows), cmin: extents[third].low, cmax: extents[third].high, colorscale: "Viridis", colorbar },
    layout: { xaxis: axisLayout(x), yaxis: axisLayout(y) },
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
      text: vertices(rows, (row, { values }) => short(values[row])),
      customdata: vertices(rows, (row) => row),
    }),
    layout: {
      xaxis: { tickvals: axes.map((_, place) => place), ticktext: axisTitles, range: [-0.5, axes.length - 0.5], zeroline: false, automargin: true },
      yaxis: { visible: false, range: [-0.1, 1.1] },
      annotations: axes.flatMap(({ low, high }, x) =>
        [{ x, y: -0.05, text: short(low), showarrow: false }, { x, y: 1.05, text: short(high), showarrow: false }]),
    },
  };
}

// The views by name. The first opens: all of many objectives, or the two that show the most of the front.
const objectiveNumbers = data.objectives.map((_, axis) => axis);
const pairs = objectiveNumbers.flatMap((x) => objectiveNumbers.slice(x + 1).map((y) => [x, y]));
const views = [data.axes, ...pairs.filter((pair) => String(pair) !== String(data.axes))].map(([x, y]) => [
  `${data.objectives[y].name} against ${data.objectives[x].name}`,
  () => planeView(x, y, objectiveNumbers.length === 3 ? 3 - x - y : undefined),
]);
views.splice(objectiveNumbers.length > 3 ? 0 : views.length, 0, ["all objectives, as lines", parallelView]);
let view = views[0][1](), frontLayout, gaps;

function drawAnew(redraw) {
  view = views[byId("view").value || 0][1]();
  frontLayout = undefined;
  byId("scales").hidden = !view.colours;
  Plotly.purge("front");
  redraw();
}

function offerViews(redraw) {
  const menu = byId("view");
  menu.append(...views.map(([name], place) => new Option(name, place)));
  menu.parentElement.hidden = false;
  menu.onchange = () => drawAnew(redraw);
}

function offerScales(redraw) {
  byId("scales").hidden = !view.colours;
  for (const axis of objectiveNumbers.filter((axis) => positives(axis).length > 1)) {
    const box = element("input", "", { type: "checkbox" }), label = element("label", ` logarithmic ${data.objectives[axis].name}`);
    box.onchange = () => ((logarithmic[axis] = box.checked), drawAnew(redraw));
    label.prepend(box);
    byId("scales").append(label);
  }
}

// Lines between neighbours: solid where no other plan can lie, and dotted where one still may.
function gapTraces() {
  const isOpen = new Uint8Array(data.count + 1);
  for (const [first, last] of data.openGaps) isOpen.fill(1, first, last + 1);
  const styles = [["proven empty", GREEN, "solid"], [data.within ? "within the tolerance" : "may hold more plans", ORANGE, "dot"]];
  const traces = styles.map(([name, color, dash]) => ({ x: [], y: [], name, mode: "lines", hoverinfo: "skip", opacity: 0.6, line: { width: 1.5, color, dash } }));
  let previous;
  for (const row of shownRows.slice(1)) {
    const trace = traces[+isOpen.subarray(data.rows[row - 1] + 1, data.rows[row] + 1).includes(1)];
    for (const [line, values] of [[trace.x, data.points[0]], [trace.y, data.points[1]]]) {
      line.push(...(trace === previous ? [] : [null, values[row - 1]]), values[row]);
    }
    previous = trace;
  }
  return traces.filter(({ x }) => x.length);
}

function frontTraces({ matching, selected, kept }) {
  const size = data.rows.length < 300 ? 8 : 5, passes = new Set(matching);
  // Lines hide one another, so only some of many are drawn.
  const drawn = (rows) => view.colours ? rows : rows.filter((_, place) => place % Math.ceil(rows.length / data.mostLines) === 0);
  const trace = (rows, name, color, size, line, marker) =>
    ({ ...view.style, ...view.coordinates(drawn(rows)), name, showlegend: rows.length > 0, marker: { size, color, ...marker }, line });
  const marked = (row, name, color) => trace(row === null ? [] : [row], name, color, 15, { width: 3, color }, { line: { width: 2, color: "white" } });
  const traces = [
    trace(shownRows.filter((row) => !passes.has(row)), "filtered out", GREY, size, { width: 0.6, color: GREY }),
    trace(matching, view.colouredBy ? `colour: ${view.colouredBy}` : `${NOUN}s`, BLUE, size, { width: 0.6, color: "rgba(43,108,176,0.2)" }, view.colours?.(matching)),
    marked(kept, "kept", GREEN),
    marked(selected, "chosen", RED),
  ];
  // The outline's straight lines are true on linear axes only.
  if (data.outline?.length && view.colours && !logarithmic.includes(true)) {
    const [x, y] = [0, 1].map((axis) => data.outline.map((corner) => corner[axis]));
    traces.push({ x, y, mode: "lines", name: "none lies beyond", hoverinfo: "skip", line: { width: 1, color: "#5a6775" } });
  }
  return [...traces, ...(data.openGaps ? gaps ??= gapTraces() : [])];
}

function drawFront(state) {
  if (frontLayout) return Plotly.react("front", frontTraces(state), frontLayout, config);
  frontLayout = { margin: { l: 40, r: 10, t: 30, b: 40 }, hovermode: "closest", uirevision: 1, legend: { orientation: "h", y: 1, yanchor: "bottom" }, modebar: { orientation: "v" }, ...view.layout };
  return Plotly.newPlot("front", frontTraces(state), frontLayout, config).then((plot) =>
    plot.on("plotly_click", (event) => select(event.points[0].customdata)));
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
