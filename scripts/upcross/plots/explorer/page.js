// Draws the study of study.js and rasters.js, and follows the controls.
"use strict";

const element = (id) => document.getElementById(id);
const { lines, views, ink } = data.palette;
const middle = (axis) => data.axes[axis].values.length >> 1;
const hasCurves = data.axes.y.is_absent; // one axis: the map is a strip, below curves of ks
const state = { tolerance: data.tolerance, chosen: nearestWithDensities({ panel: 0, x: middle("x"), y: middle("y") }) };

const LOWEST_KS = 10 ** (data.slider[0] / 100 - 1);
const PLOT_CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};
const FRAME = { showline: true, mirror: true, linecolor: ink, ticks: "outside", zeroline: false, exponentformat: "power" };
const LAYOUT = {
  font: { family: "system-ui, sans-serif", size: 14, color: ink },
  margin: { l: 84, r: 12, t: 26, b: 52 },
  legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
  showlegend: true,
};
const NO_DENSITIES = {
  xaxis: { visible: false },
  yaxis: { visible: false },
  annotations: [{ text: "This cell is out of range, and has no densities.", showarrow: false, xref: "paper", yref: "paper" }],
};

const superscript = (power) => String(power).replace(/./g, (sign) => "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"["0123456789-".indexOf(sign)]);

/** A number from its decimal logarithm, which may lie far outside the range of a float. */
function fromLogarithm(log10, digits = 3) {
  if (Number.isNaN(log10)) return "–";
  if (log10 === -Infinity) return "0";
  if (log10 >= -4 && log10 < 5) return String(Number((10 ** log10).toPrecision(digits)));
  const [mantissa, carry] = (10 ** (log10 - Math.floor(log10))).toExponential(digits - 1).split("e");
  return `${Number(mantissa)}×10${superscript(Math.floor(log10) + Number(carry))}`;
}

function format(value, digits = 3) {
  if (Number.isNaN(value)) return "–";
  if (value < 0) return "−" + format(-value, digits);
  return value === 0 ? "0" : value === Infinity ? "∞" : fromLogarithm(Math.log10(Math.abs(value)), digits);
}

function nameOf(cell) {
  const setting = (axis) => `${data.axes[axis].symbol} = ${format(data.axes[axis].values[cell[axis]], 4)}`;
  return ["x", "y", "panel"].filter((axis) => !data.axes[axis].is_absent).map(setting).join(", ");
}

function append(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

/** Plotly reads tags and entities in its texts. */
const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const dashPattern = (dashes) => dashes.map((length) => `${2.6 * length}px`).join(",") || "solid";

function lineOf(method) {
  const { colour, dashes, width } = lines[method];
  return { color: colour, width: 0.5 + 1.5 * width, dash: dashPattern(dashes) };
}

function mapAxis(axis) {
  const { long_name, symbol, is_log, is_absent } = data.axes[axis];
  if (is_absent) return { ...linearAxis("", ...endsOf(axis)), showgrid: false, tickvals: [], fixedrange: true, domain: [0, 0.1] };
  const name = symbol.length === 1 ? `<i>${escaped(symbol)}</i>` : escaped(symbol);
  const title = long_name === symbol ? name : `${escaped(long_name)} ${name}`;
  return { ...(is_log ? logAxis : linearAxis)(title, ...endsOf(axis)), showgrid: false };
}

/** A raster runs from the first cell's value to the last's, and the cells half a cell further. */
function endsOf(axis) {
  const values = data.rasters && !data.axes[axis].is_absent ? data.axes[axis].values : data.edges[axis];
  return [values[0], values.at(-1)];
}

const linearAxis = (text, low, high) => ({ ...FRAME, title: { text, standoff: 12 }, type: "linear", range: [low, high] });

function logAxis(title, low, high) {
  const decades = Math.log10(high / low);
  const dtick = decades > 2 ? Math.ceil(decades / 7) : decades > 1 ? "D2" : undefined;
  const plain = decades > 2 ? {} : { tickformat: "~g", minorloglabels: "complete" };
  const range = [Math.log10(low), Math.log10(high)];
  return { ...FRAME, title: { text: title, standoff: 12 }, type: "log", range, dtick, ...plain };
}

/** From the verdicts of a view's methods, an index into its regions, followed by undecided, undefined and out of range. */
function regionOf(verdicts, view) {
  if (verdicts.includes(OUT_OF_RANGE)) return view.regions.length + (view.simplest ? 1 : 2);
  if (view.simplest) {
    return verdicts.includes(VALID) ? verdicts.indexOf(VALID) : verdicts.length + verdicts.includes(UNDECIDED);
  }
  const holding = verdicts.reduce((bits, verdict, bit) => bits + ((verdict === VALID) << bit), 0);
  if (verdicts.includes(UNDECIDED)) return view.regions.length;
  return !holding && verdicts.includes(UNDEFINED) ? view.regions.length + 1 : holding;
}

/** The label and colour of each index of regionOf. */
function regionsOf(view) {
  const pair = view.methods.length > 1 && !view.simplest;
  const undecided = [pair ? "undecided for either" : "undecided", data.palette.undecided];
  const brokenDown = [pair ? "neither holds, one undefined" : "undefined", data.palette.undefined];
  return [...view.regions, undecided, ...(view.simplest ? [] : [brokenDown]), data.palette.outOfRange];
}

/** The smooth regions as an image below the traces. On logarithmic axes, Plotly places it by logarithms. */
function regionsImage(view, panel) {
  const planes = view.methods.map((method) => rasterVerdicts(panel, method, state.tolerance));
  const source = rasterImage(planes, (verdicts) => regionOf(verdicts, view), regionsOf(view).map(([, colour]) => colour));
  const [[left, right], [bottom, top]] = ["x", "y"].map((axis) => mapAxis(axis).range);
  const place = { xref: "x", yref: "y", x: left, y: top, sizex: right - left, sizey: top - bottom };
  return { source, ...place, sizing: "stretch", layer: "below" };
}

function drawMap() {
  const view = views[element("method").selectedIndex];
  const regions = regionsOf(view);
  const { panel } = state.chosen;
  const mapCells = (of) => data.axes.y.values.map((_, y) => data.axes.x.values.map((_, x) => of({ panel, x, y })));
  const z = mapCells((cell) => regionOf(view.methods.map((method) => verdictOf(cell, method, state.tolerance)), view));
  const distances = (cell) => view.methods.map((name) => `<br>ks of ${lines[name].label}: ${format(valueOf("ks", cell, name), 2)}`);
  const cells = {
    type: "heatmap",
    x: data.edges.x,
    y: data.edges.y,
    z,
    text: z.map((row) => row.map((region) => regions[region][0])),
    customdata: mapCells((cell) => (reasonOf(cell) ? " " : distances(cell).join(""))),
    hovertemplate: `${data.rasters ? "nearest cell: " : ""}<b>%{text}</b>%{customdata}<extra></extra>`,
    zmin: -0.5,
    zmax: regions.length - 0.5,
    colorscale: regions.flatMap(([, colour], i) => [[i / regions.length, colour], [(i + 1) / regions.length, colour]]),
    // Over smooth regions the cells are unseen, and still take hovers and clicks.
    opacity: data.rasters ? 0 : 1,
    showscale: false,
    showlegend: false,
  };
  const [x, y] = ["x", "y"].map((name) => data.edges[name].slice(state.chosen[name], state.chosen[name] + 2));
  const outline = { x: [x[0], x[1], x[1], x[0], x[0]], y: [y[0], y[0], y[1], y[1], y[0]], mode: "lines" };
  Object.assign(outline, { line: { color: "#b2182b", width: 2.5 }, hoverinfo: "skip", name: "chosen cell" });
  Plotly.react("map", [cells, ...data.landmarks[panel].map(landmarkTrace), outline, ...(hasCurves ? distanceTraces(view) : [])], {
    ...LAYOUT,
    xaxis: mapAxis("x"),
    yaxis: mapAxis("y"),
    ...(hasCurves && { yaxis2: { ...logAxis("Kolmogorov–Smirnov distance", LOWEST_KS / 1.4, 1.4), domain: [0.13, 1] } }),
    images: data.rasters ? [regionsImage(view, panel)] : [],
    uirevision: "keep the zoom",
  }, PLOT_CONFIG);
  drawLegend(regions, z.flat());
}

/** The ks of a view's methods in each cell, with its error, and the tolerance. Values off the scale sit at its end. */
function distanceTraces(view) {
  const cells = data.axes.x.values.map((_, x) => ({ panel: 0, x, y: 0 }));
  const curves = view.methods.map((method) => {
    const { label, colour } = lines[method];
    // An early breakdown leaves a small distance, which must not look as if the method held.
    const isShown = (cell) => valueOf("converged", cell, method) && verdictOf(cell, method, state.tolerance) !== UNDEFINED;
    const ks = cells.map((cell) => (isShown(cell) ? valueOf("ks", cell, method) : NaN));
    return {
      x: data.axes.x.values,
      y: ks.map((value) => Math.max(value, LOWEST_KS)),
      error_y: { array: cells.map((cell) => valueOf("ks_error", cell, method)), color: colour, thickness: 1, width: 2 },
      text: ks.map((value) => format(value, 2)),
      hovertemplate: `ks of ${label}: %{text}<extra></extra>`,
      name: label,
      mode: "lines+markers",
      line: lineOf(method),
    };
  });
  const tolerance = { x: endsOf("x"), y: [state.tolerance, state.tolerance], name: "tolerance", mode: "lines" };
  Object.assign(tolerance, { line: { color: ink, width: 1 }, hoverinfo: "skip" });
  return [...curves, tolerance].map((trace) => ({ ...trace, yaxis: "y2", cliponaxis: false }));
}

function landmarkTrace({ html, x, y, name, name_on_left, width, dashes }, index, all) {
  const trace = {
    x: Array.from(unpack(x, Float32Array)),
    y: Array.from(unpack(y, Float32Array)),
    name: html,
    legendgroup: html,
    showlegend: all.findIndex((other) => other.html === html) === index,
    hoverinfo: "skip",
  };
  if (!name) return { ...trace, mode: "lines", line: { color: ink, width: 1.5 * width, dash: dashPattern(dashes) } };
  const textfont = { shadow: "0 0 2px white, 0 0 2px white, 0 0 2px white" };
  const marker = { symbol: "star", size: 12, color: ink, line: { color: "white", width: 1 } };
  return { ...trace, mode: "markers+text", marker, text: escaped(name), textposition: name_on_left ? "middle left" : "middle right", textfont };
}

function drawLegend(regions, cells) {
  element("legend").replaceChildren();
  regions.forEach(([label, colour], region) => {
    if (regions[region] === data.palette.outOfRange && !variables.reason.some(Boolean)) return;
    const item = append(element("legend"), "li");
    append(item, "span").style.background = colour;
    item.append(`${label}: ${cells.filter((one) => one === region).length}`);
  });
}

function drawDensities() {
  const { t, top, floor, curves } = densitiesOf(state.chosen);
  const logarithmic = element("log-density").checked;
  // Densities are drawn in a unit near their peak, since a rare cell's are too small for a float.
  const power = Math.abs(top) > 3 ? Math.floor(top) : 0;
  curves.sort((a, b) => lines[a.name].zorder - lines[b.name].zorder);
  const traces = curves.map(({ name, unconverged, log10 }) => {
    return {
      x: t,
      y: log10.map((value) => (value === null ? null : 10 ** (value - power))),
      name: lines[name].label + (unconverged ? " (not converged)" : ""),
      mode: "lines",
      line: lineOf(name),
      hovertemplate: `%{y:.3g}${power ? `×10${superscript(power)}` : ""}`,
    };
  });
  const title = `density${power ? ` / 10<sup>${power}</sup>` : ""}`.replace("-", "−");
  const time = "first-passage time <i>T</i>";
  const peak = 10 ** (top - power);
  const xaxis = element("log-time").checked ? logAxis(time, t[0], t.at(-1)) : linearAxis(time, 0, t.at(-1));
  Plotly.react("densities", traces, {
    ...LAYOUT,
    xaxis: { ...xaxis, hoverformat: ".4g" },
    yaxis: logarithmic ? logAxis(title, 10 ** (floor - power), 2 * peak) : linearAxis(title, 0, 1.05 * peak),
    hovermode: "x unified",
    ...(reasonOf(state.chosen) && NO_DENSITIES),
  }, PLOT_CONFIG);
  element("chosen").textContent = nameOf(state.chosen);
  const reference = data.references[valueOf("reference", state.chosen)];
  element("unstored").textContent = reasonOf(state.chosen) || curves.some(({ name }) => name === reference)
    ? "" : `The density of this cell's reference (${reference}) is not stored.`;
}

function showNumbers(cell) {
  element("cell").textContent = nameOf(cell);
  element("reason").textContent = reasonOf(cell) && `Out of range: ${reasonOf(cell)}`;
  element("scales").replaceChildren();
  element("numbers").replaceChildren();
  if (reasonOf(cell)) return;
  const log10Probability = variables.log10_probability ? valueOf("log10_probability", cell) : NaN;
  const scales = [
    ["P", "", fromLogarithm(log10Probability)],
    ["T", "R", fromLogarithm(valueOf("log10_T_R", cell))],
    ["τ", "rel", format(valueOf("tau_rel", cell))],
    ["τ", "slow", format(valueOf("tau_slow", cell))],
    ["n₀τ", "cor", format(valueOf("n0_tau_cor", cell))],
  ];
  for (const [symbol, subscript, value] of scales.filter(([, , value]) => value !== format(NaN))) {
    append(element("scales"), "i", symbol);
    append(element("scales"), "sub", subscript);
    element("scales").append(` = ${value}, `);
  }
  element("scales").append(`reference: ${data.references[valueOf("reference", cell)]}`);
  for (const method of data.methods) {
    const row = append(element("numbers"), "tr");
    const converged = valueOf("converged", cell, method);
    append(row, "td", lines[method].label);
    append(row, "td", converged ? VERDICTS[verdictOf(cell, method, state.tolerance)] : "not converged");
    const digits = { ks: 3, ks_error: 2, estimated_error: 2, kappa_ratio: 4, breakdown_time: 3 };
    for (const name in digits) append(row, "td", format(valueOf(name, cell, method), digits[name]));
  }
}

function choose(cell) {
  state.chosen = nearestWithDensities(cell);
  drawMap();
  drawDensities();
  showNumbers(state.chosen);
}

function setTolerance(tolerance) {
  state.tolerance = tolerance;
  element("tolerance").value = Math.log10(tolerance);
  element("tolerance-value").textContent = format(tolerance, 6);
  drawMap();
  showNumbers(state.chosen);
}

function stepWithKey(event) {
  const step = { ArrowLeft: ["x", -1], ArrowRight: ["x", 1], ArrowDown: ["y", -1], ArrowUp: ["y", 1] }[event.key];
  if (!step) return;
  event.preventDefault();
  const [axis, direction] = step;
  const kept = data.curves.kept[axis];
  choose({ ...state.chosen, [axis]: kept[kept.indexOf(state.chosen[axis]) + direction] ?? state.chosen[axis] });
}

function start() {
  const { values, symbol, zero_label } = data.axes.panel;
  for (const value of values) append(element("panel"), "option", (value === 0 && zero_label) || `${symbol} = ${format(value, 6)}`);
  for (const { methods, simplest } of views) {
    append(element("method"), "option", simplest ? "Simplest that holds" : methods.map((name) => lines[name].label).join(" and "));
  }
  Object.assign(element("tolerance"), { min: data.slider[0] / 100, max: data.slider[1] / 100 });
  setTolerance(data.tolerance);
  drawDensities();

  function cellAt({ points: [{ pointIndex }] }) {
    const [y, x] = Array.isArray(pointIndex) ? pointIndex : [0, pointIndex];
    return { panel: state.chosen.panel, x, y };
  }
  element("map").on("plotly_hover", (event) => showNumbers(cellAt(event)));
  element("map").on("plotly_unhover", () => showNumbers(state.chosen));
  element("map").on("plotly_click", (event) => choose(cellAt(event)));
  element("map").onkeydown = stepWithKey;
  element("panel").onchange = (event) => choose({ ...state.chosen, panel: event.target.selectedIndex });
  element("method").onchange = drawMap;
  // Rounded, so that the number shown is the number used.
  element("tolerance").oninput = (event) => setTolerance(Number((10 ** event.target.value).toPrecision(3)));
  element("reset").onclick = () => setTolerance(data.tolerance);
  element("log-time").onchange = element("log-density").onchange = drawDensities;
}

const started = unpackRasters().then(start);
