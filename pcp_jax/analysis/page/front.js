// The pictures: the front, and the search's convergence.
const DRAG_PIXELS = 4;
const BLUE = "#2b6cb0", ORANGE = "#dd6b20", RED = "#c53030", GREY = "#c5ced8", GREEN = "#2f855a";
const config = { responsive: true, displaylogo: false, showSendToCloud: false, typesetMath: false };

// Plotly reads a little HTML in its labels.
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const axisTitles = data.objectives.map(({ name, goal }) => `${plain(name)} (${goal})`);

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

function frontTraces({ matching, selected, kept }) {
  const size = data.rows.length < 300 ? 7 : 3, passes = new Set(matching);
  // Lines hide one another, so only some of many are drawn.
  const drawn = (rows) => data.objectives.length < 4 ? rows : rows.filter((_, place) => place % Math.ceil(rows.length / data.mostLines) === 0);
  const trace = (rows, name, color, size, line) =>
    ({ ...view.style, ...view.coordinates(drawn(rows)), name, showlegend: rows.length > 0, marker: { size, color }, line });
  const marked = (row, name, color) => trace(row === null ? [] : [row], name, color, 12, { width: 2.5, color });
  const traces = [
    trace(shownRows.filter((row) => !passes.has(row)), "filtered out", GREY, size, { width: 0.6, color: GREY }),
    trace(matching, `${NOUN}s`, BLUE, size, { width: 0.6, color: "rgba(43,108,176,0.35)" }),
    marked(kept, "kept", GREEN),
    marked(selected, "chosen", RED),
  ];
  if (data.outline?.length) {
    const [x, y] = [0, 1].map((axis) => data.outline.map((corner) => corner[axis]));
    traces.push({ x, y, mode: "lines", name: "none lies beyond", hoverinfo: "skip", line: { width: 1, color: ORANGE } });
  }
  return traces;
}

let frontLayout;
function drawFront(state) {
  if (frontLayout) return Plotly.react("front", frontTraces(state), frontLayout, config);
  frontLayout = { margin: { l: 40, r: 10, t: 30, b: 40 }, hovermode: "closest", uirevision: 1, legend: { orientation: "h", y: 1, yanchor: "bottom" }, modebar: { orientation: "v" }, ...view.layout };
  return Plotly.newPlot("front", frontTraces(state), frontLayout, config).then(listenForClicks);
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
