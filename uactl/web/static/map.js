// The learned map, with the cells, the vehicles and their links on it. North is up.

import { byId, html, megabits, roundUp, svg, swatch, whole, widthOf } from "./parts.js";

const MAX_HEIGHT = 560;
const PADDING = 28;
const MAX_NAMED_CELLS = 40;
const MAX_NAME = 16;
const [SLOW, FAST] = ["#f3e79b", "#5c2a9d"];

const isPlaced = (it) => it.x_m != null && it.y_m != null;
const short = (name) => (name.length > MAX_NAME ? `${name.slice(0, MAX_NAME - 1)}…` : name);
const ramp = (share) => `color-mix(in oklch decreasing hue, ${SLOW}, ${FAST} ${Math.round(100 * share)}%)`;

// Fit the squares and the cells. Vehicles count only without those, so that one stray fix cannot shrink the map.
function projection(width, height, { map, cells }, vehicles) {
  const squares = map.squares.map(([x_m, y_m]) => ({ x_m, y_m }));
  const places = [...cells, ...(squares.length ? squares : vehicles)].filter(isPlaced);
  if (!places.length) return null;
  const [east, north] = ["x_m", "y_m"].map((axis) => {
    const values = places.map((place) => place[axis]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    return { middle: (low + high) / 2, size: Math.max(high - low + map.side_m, 100) };
  });
  const scale = Math.min((width - 2 * PADDING) / east.size, (height - 2 * PADDING) / north.size);
  const x = (metres) => width / 2 + (metres - east.middle) * scale;
  return { scale, x, y: (metres) => height / 2 - (metres - north.middle) * scale };
}

// A layer's colour for each square, and its entry in the key.
function layerOf({ layer, colour }, map) {
  if (layer === "cell") return { fillOf: ([, , cell]) => colour(cell), opacity: 0.6, key: "■ the best cell there" };
  const column = layer === "rate" ? 3 : 4;
  const values = map.squares.map((square) => square[column]).filter((value) => value != null);
  const [low, high] = [layer === "rate" ? 0 : Math.min(...values), Math.max(...values)];
  const bar = swatch(`linear-gradient(to right in oklch decreasing hue, ${SLOW}, ${FAST})`, "ramp");
  const ends = layer === "rate" ? ["0", bar, `${megabits(high)} Mbit/s`] : [whole(low), bar, `${whole(high)} dBm, the strongest cell`];
  return {
    fillOf: (square) => (square[column] == null ? "var(--rule)" : ramp((square[column] - low) / (high - low || 1))),
    opacity: 0.85,
    key: values.length ? ends : "No signal has been learned.",
  };
}

function squares({ x, y, scale }, map, { fillOf, opacity }) {
  const side = map.side_m * scale;
  const shapes = map.squares.map((square) => {
    const [x_m, y_m, cell, rateBps] = square;
    const place = { x: x(x_m) - side / 2, y: y(y_m) - side / 2, width: side, height: side };
    if (cell == null) return svg("rect", { class: "square", fill: "var(--rule)", ...place }); // not asked about yet
    const title = svg("title", {}, `${cell}: ${megabits(rateBps)} Mbit/s`);
    return svg("rect", { class: "square", fill: fillOf(square), ...place }, title);
  });
  return svg("g", { opacity }, shapes);
}

function vehicleMarks({ x, y }, vehicle, sites, view) {
  const [cx, cy] = [x(vehicle.x_m), y(vehicle.y_m)];
  const link = (cell, kind) => {
    const site = sites.get(cell);
    return site && svg("line", { class: kind, stroke: view.colour(cell), x1: cx, y1: cy, x2: x(site.x_m), y2: y(site.y_m) });
  };
  const [isChosen, isDead] = [view.chosen === vehicle.id, vehicle.rate_bps === 0 || vehicle.cell == null];
  const dot = { class: isDead ? "vehicle dead" : "vehicle", cx, cy, r: isChosen ? 7 : 4.5, fill: view.colour(vehicle.cell) };
  const title = svg("title", {}, `${vehicle.id} on ${vehicle.cell ?? "no cell"}: ${megabits(vehicle.rate_bps)} Mbit/s`);
  return svg(
    "g",
    { class: view.chosen == null || isChosen ? "" : "faded" },
    isDead ? null : link(vehicle.cell, "link"),
    vehicle.advised === vehicle.cell ? null : link(vehicle.advised, "link advised"),
    svg("circle", { ...dot, pointerdown: () => view.choose(vehicle.id) }, title),
    isChosen ? svg("text", { class: "name", x: cx + 10, y: cy + 4 }, short(vehicle.id)) : null,
  );
}

function siteMarks({ x, y }, site, colour, isNamed) {
  const fill = site.in_service === false ? "var(--card)" : colour(site.id);
  return svg(
    "g",
    { transform: `translate(${x(site.x_m)} ${y(site.y_m)})` },
    svg("path", { class: "site", d: "M0 -10L9 7H-9Z", fill }, svg("title", {}, site.id)),
    isNamed ? svg("text", { class: "name", y: -14, "text-anchor": "middle" }, short(site.id)) : null,
  );
}

function scaleBar({ scale }, height) {
  const metres = roundUp(40 / scale);
  return [
    svg("path", { class: "scale", d: `M4 ${height - 12}v5h${metres * scale}v-5` }),
    svg("text", { x: 10 + metres * scale, y: height - 6 }, `${whole(metres)} m`),
  ];
}

export function drawMap(data, vehicles, view) {
  const [box, { map }] = [byId("map"), data];
  const [width, height] = [widthOf(box), Math.min(widthOf(box), MAX_HEIGHT)];
  const project = projection(width, height, data, vehicles);
  const picture = svg("svg", { width, height, role: "img", "aria-label": "The learned map" });
  const layer = layerOf(view, map);
  if (project) {
    const sites = new Map(data.cells.filter(isPlaced).map((cell) => [cell.id, cell]));
    picture.append(
      squares(project, map, layer),
      ...vehicles.filter(isPlaced).map((vehicle) => vehicleMarks(project, vehicle, sites, view)),
      ...[...sites.values()].map((site) => siteMarks(project, site, view.colour, sites.size <= MAX_NAMED_CELLS)),
      ...scaleBar(project, height),
    );
  }
  box.replaceChildren(picture);
  const entries = [
    map.problem ?? (map.squares.length ? layer.key : "Nothing has been learned yet."),
    "▲ cell",
    "● vehicle, with a line to its cell",
    "┅ advised cell",
    html("span", { class: "bad" }, "○ no link"),
  ];
  byId("map-key").replaceChildren(...entries.map((entry) => html("span", {}, entry)));
}
