// Elements, numbers and colours. Text only ever becomes a text node, so no id can turn into markup.

const SVG = "http://www.w3.org/2000/svg";
const PALETTE = [
  "#3b7dd8", "#ee8a2b", "#3fa55b", "#9a66cf", "#22aeb8", "#d569ad", "#b0a622", "#96613f",
  "#8db6f2", "#f5bd7c", "#93d293", "#c7aee8", "#1d4f91", "#7b8794", "#1f6b3a", "#8c2f68",
];

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  element.append(...children.flat().filter((child) => child != null));
  return element;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) => fill(document.createElementNS(SVG, tag), attributes, children);
export const widthOf = (box) => Math.max(box.clientWidth, 200);
export const byId = (id) => document.getElementById(id);

export function swatch(background, kind = "") {
  const element = html("i", { class: `swatch ${kind}` });
  element.style.background = background;
  return element;
}

// A function from a cell's id to its colour. Past the palette, hues step by the golden angle.
export function cellColours(cells) {
  const colours = new Map(cells.map(({ id }, n) => [id, PALETTE[n] ?? `hsl(${n * 137.5} 55% 55%)`]));
  return (id) => colours.get(id) ?? "#999";
}

export const whole = (count) => Math.round(count).toLocaleString("en");
export const percent = (share) => (Number.isFinite(share) ? `${Math.round(share * 100)}%` : "–");
export const sum = (values) => values.reduce((total, value) => total + value, 0);

export function megabits(rateBps) {
  if (rateBps == null) return "–";
  const value = rateBps / 1e6;
  return value >= 100 || value === 0 ? whole(value) : value.toFixed(value >= 1 ? 1 : 2);
}

export function span(seconds) {
  if (seconds < 120) return `${Math.max(0, Math.round(seconds))} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

// The least of 1, 2, 5, 10, 20... that is no less than `value`.
export function roundUp(value) {
  const unit = 10 ** Math.floor(Math.log10(value));
  return unit * [1, 2, 5, 10].find((factor) => factor * unit >= value * 0.999999);
}

// A column is its heading, a function from a row to its contents, and perhaps a class.
export function table(columns, rows, whenEmpty) {
  if (!rows.length) return html("p", { class: "quiet" }, whenEmpty);
  const headings = columns.map(([heading, , kind = ""]) => html("th", { class: kind }, heading));
  const lines = rows.map((row) =>
    html("tr", {}, columns.map(([, contents, kind = ""]) => html("td", { class: kind }, contents(row)))),
  );
  return html("table", {}, html("thead", {}, html("tr", {}, headings)), html("tbody", {}, lines));
}
