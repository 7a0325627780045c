// The study inside the page: its numbers, verdicts and densities. A cell is {panel, x, y}, as indices into the axes.
// An axis that the study lacks has one value, and `is_absent`.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const [VALID, UNDECIDED, INVALID, UNDEFINED, OUT_OF_RANGE] = [0, 1, 2, 3, 4];
const VERDICTS = ["valid", "undecided", "invalid", "undefined", "out of range"];

function unpack(text, Type) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Type(bytes.buffer);
}

const variables = Object.fromEntries([
  ...Object.entries(data.numbers).map(([name, text]) => [name, unpack(text, Float32Array)]),
  ...Object.entries(data.flags).map(([name, text]) => [name, unpack(text, Uint8Array)]),
  ["reason", unpack(data.reasons.index, Uint16Array)],
]);
const limits = unpack(data.curves.limits, Float64Array);
const codes = unpack(data.curves.codes, Uint16Array);
const unconverged = unpack(data.curves.unconverged, Uint8Array);

/** A variable of validity.nc in one cell; `method` is left out for those that have none. */
function valueOf(name, cell, method) {
  const { panel, x, y } = data.axes;
  const plane = (method ? data.methods.indexOf(method) : 0) * panel.values.length + cell.panel;
  return variables[name][(plane * x.values.length + cell.x) * y.values.length + cell.y];
}

/** Why a cell is out of range; empty if it is not. */
const reasonOf = (cell) => data.reasons.texts[valueOf("reason", cell)];

/** The rule of upcross.validity.verdict.verdicts. Every comparison with NaN is false, there as here. */
function verdictOf(cell, method, tolerance) {
  const [ks, error] = [valueOf("ks", cell, method), valueOf("ks_error", cell, method)];
  if (reasonOf(cell)) return OUT_OF_RANGE;
  if (!valueOf("converged", cell, method)) return UNDECIDED;
  if (valueOf("survival_at_breakdown", cell, method) > tolerance) return UNDEFINED;
  if (ks + error <= tolerance) return VALID;
  return ks - error > tolerance ? INVALID : UNDECIDED;
}

/** The nearest cell whose densities the page holds. */
function nearestWithDensities(cell) {
  const nearest = (axis) =>
    data.curves.kept[axis].reduce((a, b) => (Math.abs(b - cell[axis]) < Math.abs(a - cell[axis]) ? b : a));
  return { panel: cell.panel, x: nearest("x"), y: nearest("y") };
}

/** The times of a cell that has densities, and the decimal logarithm of each density: null where it has no value. */
function densitiesOf(cell) {
  const { kept, names, points, scale } = data.curves;
  const index = ["panel", "x", "y"].reduce(
    (before, axis) => before * kept[axis].length + kept[axis].indexOf(cell[axis]), 0);
  const [first, last, top, floor] = limits.subarray(4 * index, 4 * index + 4);
  const row = (number) => {
    const start = (index * (1 + names.length) + number) * points;
    return Array.from(codes.subarray(start, start + points));
  };
  const curves = names.map((name, number) => ({
    name,
    unconverged: unconverged[index * names.length + number] === 1,
    log10: row(1 + number).map((code) => (code === scale.noValue ? null : top - (scale.decades * code) / scale.steps)),
  }));
  return {
    t: row(0).map((code) => 10 ** (first + ((last - first) * code) / scale.steps)),
    top,
    floor,
    curves: curves.filter((curve) => curve.log10.some((value) => value !== null)),
  };
}
