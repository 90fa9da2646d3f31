"use strict";
// The layout, colours and labels of a treemap, for the page of `du --html` and for the browser.

const HEADING_HEIGHT = 18;
const COLOURS = {
  "zstd-bcj": "#6f9fd1",
  zstd: "#8db9e6", lzma: "#f2b36b", bwt: "#8fd0a0", store: "#c3c8cf", mixing: "#d9a3dd",
  repeats: "#6fb88a",
  image: "#f0908d", audio: "#7fd4d4", table: "#e3d76a", floats: "#b3a6f0",
  "+jpeg": "#f5a8c8", "+deflate": "#bcd97a", "+jpeg+deflate": "#d8b593",
};

function bytes(size) {
  const power = size < 1024 ? 0 : Math.min(6, Math.floor(Math.log2(size) / 10));
  const value = size / 1024 ** power;
  return `${value.toFixed(power && value < 100 ? 1 : 0)} ${["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"][power]}`;
}

const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
const ratio = (sums) => (sums.size ? `${((100 * sums.stored) / sums.size).toFixed(1)}%` : "-");
const label = (kind) => (kind.startsWith("+") ? `${kind.slice(1)} recompressed` : kind);

function colour(kind = "store") {
  const hue = [...kind].reduce((sum, letter) => (sum * 37 + letter.charCodeAt(0)) % 360, 0);
  return COLOURS[kind] ?? `hsl(${hue} 50% 74%)`;
}

function make(tag, parent, ...contents) {
  const made = parent.appendChild(document.createElement(tag));
  made.append(...contents);
  return made;
}

// The squarified treemap layout: fills the box with rows along its shorter side, and extends
// each row for as long as that makes its cells more nearly square.
function squarify(values, [x, y, width, height]) {
  const boxes = [];
  let left = values.reduce((a, b) => a + b, 0);
  for (let start = 0, stop; start < values.length; start = stop) {
    const side = Math.min(width, height), scale = (width * height) / left;
    let sum = 0, least = Infinity, most = 0, best = Infinity;
    for (stop = start; stop < values.length; stop++) {
      const value = values[stop], thick = ((sum + value) * scale) / side;
      const low = Math.min(least, value) * scale, high = Math.max(most, value) * scale;
      const worst = Math.max(high / thick ** 2, thick ** 2 / low);
      if (stop > start && worst > best) break;
      [sum, least, most, best] = [sum + value, low / scale, high / scale, worst];
    }
    const thick = (sum * scale) / side, upright = width >= height;
    for (let at = start, along = 0; at < stop; at++) {
      const length = (side * values[at]) / sum;
      boxes.push(upright ? [x, y + along, thick, length] : [x + along, y, length, thick]);
      along += length;
    }
    if (upright) (x += thick), (width -= thick);
    else (y += thick), (height -= thick);
    left -= sum;
  }
  return boxes;
}
