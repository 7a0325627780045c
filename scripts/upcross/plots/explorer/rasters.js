// The rasters of regions.nc, as rasters.py packs them. `data.rasters` is null on a page that draws cells.
"use strict";

const rasters = {};

async function unpackRasters() {
  for (const [name, text] of Object.entries(data.rasters?.packed ?? {})) {
    const stream = new Blob([unpack(text, Uint8Array)]).stream().pipeThrough(new DecompressionStream("deflate"));
    const values = new Uint16Array(await new Response(stream).arrayBuffer());
    for (let i = 1; i < values.length; i++) values[i] += values[i - 1];
    rasters[name] = values;
  }
}

/** A method's verdicts along (x, y). The study's tolerance has its own, since they allow for the error of ks. */
function rasterVerdicts(panel, method, tolerance) {
  const { shape, stops, noKs } = data.rasters;
  const size = shape[0] * shape[1];
  const start = (data.methods.indexOf(method) * data.axes.panel.values.length + panel) * size;
  const [verdict, ks, survival] = ["verdict", "ks", "survival"].map((name) => rasters[name].subarray(start, start + size));
  if (tolerance === data.tolerance) return verdict;
  const stop = stops.findLastIndex((value) => value <= tolerance);
  return ks.map((code, i) => {
    if (verdict[i] === OUT_OF_RANGE) return OUT_OF_RANGE;
    return survival[i] > stop ? UNDEFINED : code === noKs ? UNDECIDED : code <= stop ? VALID : INVALID;
  });
}

/** The address of an image in which each point has the colour of index `regionOf(verdicts of the methods)`. */
function rasterImage(planes, regionOf, colours) {
  const [width, height] = data.rasters.shape;
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  const bytes = colours.flatMap((colour) => [...colour.match(/\w\w/g).map((hex) => parseInt(hex, 16)), 255]);
  const rgba = new Uint32Array(Uint8Array.from(bytes).buffer);
  const verdicts = planes.map(() => 0);
  for (let x = 0; x < width; x++) {
    for (let y = 0; y < height; y++) {
      for (let i = 0; i < planes.length; i++) verdicts[i] = planes[i][x * height + y];
      pixels[(height - 1 - y) * width + x] = rgba[regionOf(verdicts)];
    }
  }
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas.toDataURL();
}
