// The pictures: the front, and the search's convergence.
const BLUE = "#2b6cb0", ORANGE = "#dd6b20", RED = "#c53030", GREY = "#c5ced8", GREEN = "#2f855a";
const config = { responsive: true, displaylogo: false, showSendToCloud: false, typesetMath: false };

// Plotly reads a little HTML in its labels.
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const axisTitles = data.objectives.map(({ name, goal }) => `${plain(name)} (${goal})`);

// Each view gives a layout, and the coordinates of any rows with the row of each vertex.
const column = (axis, rows) => rows.map((row) => data.points[axis][row]);
const axisLayout = (axis) => ({ title: { text: axisTitles[axis] }, automargin: true });

// Two objectives on the axes, and a third as the colour.
function planeView(x, y, third) {
  const range = (values) => {
    const low = Math.min(...values), high = Math.max(...values), margin = 0.05 * (high - low) || 1;
    return [low - margin, high + margin];
  };
  const hover = (row) => data.objectives.map(({ name }, axis) => `${plain(name)}: ${objectiveText(axis, row)}`).join("<br>");
  const colorbar = { orientation: "h", thickness: 10, y: 0, yref: "container", yanchor: "bottom" };
  return {
    style: { type: "scatter", mode: "markers", hoverinfo: "text" },
    coordinates: (rows) => ({ x: column(x, rows), y: column(y, rows), text: rows.map(hover), customdata: rows }),
    colouredBy: axisTitles[third],
    colours: (rows) => third === undefined ? {} :
      { color: column(third, rows), cmin: extents[third].low, cmax: extents[third].high, colorscale: "Viridis", colorbar },
    layout: {
      xaxis: { ...axisLayout(x), range: range(data.points[x]) },
      yaxis: { ...axisLayout(y), range: range(data.points[y]) },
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
let view = views[0][1](), frontLayout;

function offerViews(redraw) {
  const menu = byId("view");
  menu.append(...views.map(([name], place) => new Option(name, place)));
  menu.parentElement.hidden = false;
  menu.onchange = () => {
    [view, frontLayout] = [views[menu.value][1](), undefined];
    Plotly.purge("front");
    redraw();
  };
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
  if (data.outline?.length && view.colours) {
    const [x, y] = [0, 1].map((axis) => data.outline.map((corner) => corner[axis]));
    traces.push({ x, y, mode: "lines", name: "none lies beyond", hoverinfo: "skip", line: { width: 1, color: ORANGE } });
  }
  return traces;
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
