// Fetches data.json once a second, and draws it.

import { drawHistory } from "./charts.js";
import { drawComparison } from "./comparison.js";
import { drawMap } from "./map.js";
import { byId, cellColours, html, megabits, span, sum, swatch, table, whole } from "./parts.js";

const [REFRESH_MS, FILLING_MS, TIMEOUT_MS] = [1000, 300, 10000];
const RECENT_S = 60;
const MAX_VEHICLE_ROWS = 200;
const MAX_ALARMS = 3;
const MODES = {
  shadow: "The bridge learns and advises. The network makes its own handovers.",
  commanding: "The bridge commands the handovers.",
  serving: "Vehicles ask this controller which cell to use.",
};
const GOOD = new Set(["ok", "confirmed", "followed"]);
const PLAIN = new Set(["waiting", "handing over", "commanded", "advised", "moved"]);
const BAD = new Set(["down", "failed", "lost", "no link", "no UE", "out of service", "misconfigured"]);

let data = null;
const view = {
  layer: "cell",
  chosen: null,
  colour: null,
  choose(vehicle) {
    view.chosen = vehicle === view.chosen ? null : vehicle;
    draw();
  },
};

const rowsOf = (entries) => Object.entries(entries).map(([id, entry]) => ({ ...entry, id }));
const nowS = () => data.clock_s ?? data.time_s;
const ago = (entry) => `${span(nowS() - entry.time_s)} ago`;
const cellName = (id) => (id == null ? "–" : [swatch(view.colour(id)), id]);
const vehicleName = (id) => html("button", { type: "button", click: () => view.choose(id) }, id);
const figure = (name, value, note, tone = "") =>
  html("div", {}, html("dt", {}, name), html("dd", {}, html("b", { class: tone }, value), " ", html("span", {}, note)));

function state(word) {
  return html("span", { class: GOOD.has(word) ? "good" : BAD.has(word) ? "bad" : PLAIN.has(word) ? "" : "warn" }, word);
}

function showAlarm(text) {
  byId("alarm").textContent = text;
  byId("alarm").hidden = !text;
}

function drawFigures(vehicles, feeds) {
  const recent = data.history.filter((point) => nowS() - point.time_s < RECENT_S);
  const total = (field) => sum(recent.map((point) => point[field]));
  const rates = recent.map((point) => point.typical_rate_bps).filter((rate) => rate != null);
  const [noLink, well] = [recent.at(-1)?.no_link ?? 0, feeds.filter((feed) => feed.state === "ok").length];
  const share = total("no_link") / total("vehicles");
  const linkNote = Number.isFinite(share) ? `now; ${(100 * share).toFixed(1)}% lately` : "now";
  byId("figures").replaceChildren(
    figure("Vehicles", whole(vehicles.length), `on ${whole(data.cells.length)} cells`),
    figure("Without a link", whole(noLink), linkNote, noLink ? "bad" : ""),
    figure("Typical rate", megabits(rates.length ? sum(rates) / rates.length : null), "Mbit/s"),
    figure("Handovers", whole(total("handovers")), "in a minute"),
    figure("Failed or lost", whole(total("failures")), "in a minute", total("failures") ? "bad" : ""),
    figure("Healthy feeds", whole(well), `of ${feeds.length}`, well < feeds.length ? "bad" : "good"),
  );
}

function drawMoves() {
  const moves = data.moves.filter((move) => view.chosen == null || move.vehicle === view.chosen);
  const columns = [
    ["When", ago],
    ["Vehicle", (move) => vehicleName(move.vehicle)],
    ["From", (move) => cellName(move.source)],
    ["To", (move) => cellName(move.target)],
    ["Outcome", (move) => state(move.outcome)],
    ["Why", (move) => move.why, "words"],
  ];
  byId("moves").replaceChildren(table(columns, moves.toReversed(), "There has been no move of late."));
  byId("moves-title").textContent = data.mode === "shadow" ? "Why uactl would move vehicles" : "Why vehicles were moved";
  byId("everyone").hidden = view.chosen == null;
  byId("everyone").textContent = `Showing ${view.chosen} only. Show all`;
}

function drawVehicles(vehicles) {
  const stateOf = (vehicle) => (vehicle.state === "ok" && vehicle.rate_bps === 0 ? "no link" : vehicle.state);
  const isParked = (vehicle) => vehicle.state === "no fix" && vehicle.rate_bps == null;
  const trouble = (word) => (BAD.has(word) ? 2 : GOOD.has(word) || PLAIN.has(word) ? 0 : 1);
  const urgency = (vehicle) => (isParked(vehicle) ? -1 : trouble(stateOf(vehicle)));
  const inOrder = vehicles.toSorted((a, b) => urgency(b) - urgency(a) || a.id.localeCompare(b.id, "en", { numeric: true }));
  const rsrp = (vehicle) => new Map(Object.entries(vehicle.rsrp_dbm ?? {})).get(vehicle.cell)?.toFixed(0) ?? "–";
  const columns = [
    ["Vehicle", (vehicle) => vehicleName(vehicle.id)],
    ["State", (vehicle) => state(stateOf(vehicle))],
    ["Cell", (vehicle) => cellName(vehicle.cell)],
    ["Mbit/s", (vehicle) => megabits(vehicle.rate_bps), "number"],
    ["RSRP, dBm", rsrp, "number"],
    ["Advised", (vehicle) => (vehicle.advised == null || vehicle.advised === vehicle.cell ? "" : cellName(vehicle.advised))],
  ];
  const remarks = [
    vehicles.length > MAX_VEHICLE_ROWS && `${whole(vehicles.length - MAX_VEHICLE_ROWS)} more are not listed.`,
    data.unknown_ues?.length && `UEs of no known vehicle: ${data.unknown_ues.slice(0, 8).join(", ")}.`,
    data.remark,
  ];
  byId("vehicles").replaceChildren(
    table(columns, inOrder.slice(0, MAX_VEHICLE_ROWS), "No vehicle has been heard of yet."),
    html("p", { class: "quiet" }, remarks.filter(Boolean).join(" ")),
  );
}

function drawCells(vehicles) {
  const served = Map.groupBy(vehicles, (vehicle) => vehicle.cell);
  const on = (cell) => served.get(cell.id) ?? [];
  const columns = [
    ["Cell", (cell) => cellName(cell.id)],
    ["Vehicles", (cell) => whole(on(cell).length), "number"],
    ["Mbit/s in all", (cell) => megabits(sum(on(cell).map((vehicle) => vehicle.rate_bps ?? 0))), "number"],
    ["", (cell) => (cell.in_service === false ? state("out of service") : cell.x_m == null ? "no position" : "")],
  ];
  byId("cells").replaceChildren(table(columns, data.cells, "There are no cells."));
}

function drawFeeds(feeds) {
  const counts = (feed) =>
    Object.entries(feed.counts).flatMap(([name, count]) => (count ? `${name.replaceAll("_", " ")} ${whole(count)}` : []));
  const detail = (feed) => [html("div", {}, feed.detail), html("div", { class: "quiet" }, counts(feed).join(", "))];
  const columns = [["Feed", (feed) => feed.id], ["State", (feed) => state(feed.state)], ["Detail", detail, "words"]];
  const illFirst = feeds.toSorted((a, b) => GOOD.has(a.state) - GOOD.has(b.state));
  byId("feeds").replaceChildren(table(columns, illFirst, "There are no feeds."));
}

function drawNotices(notices) {
  const columns = [["When", ago], ["About", (notice) => notice.subject], ["Notice", (notice) => notice.text, "words"]];
  byId("notices-card").hidden = !notices;
  byId("feeds-card").classList.toggle("whole", !notices);
  byId("notices").replaceChildren(table(columns, notices?.toReversed() ?? [], "There is nothing to tell."));
}

function draw() {
  if (!data) return;
  const [vehicles, feeds] = [rowsOf(data.vehicles), rowsOf(data.feeds)];
  view.colour = cellColours(data.cells);
  document.title = `uactl: ${data.mode}`;
  byId("mode").textContent = data.mode;
  byId("meaning").textContent = MODES[data.mode];
  drawFigures(vehicles, feeds);
  drawComparison(data);
  drawMap(data, vehicles, view);
  drawHistory(data.history, nowS(), Math.max(data.period_s, 1));
  drawMoves();
  drawVehicles(vehicles);
  drawCells(vehicles);
  drawFeeds(feeds);
  drawNotices(data.notices);
}

async function refresh() {
  let problem = null;
  try {
    const answer = await fetch("data.json", { signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (answer.ok) data = await answer.json();
    else problem = `uactl answers with an error: ${answer.statusText}.`;
  } catch {
    problem = "uactl does not answer.";
  }
  document.body.classList.toggle("stale", problem != null);
  if (problem) return showAlarm(`${problem} What is shown is old.`);
  const broken = rowsOf(data.feeds).filter((feed) => BAD.has(feed.state));
  const alarms = broken.slice(0, MAX_ALARMS).map((feed) => `Feed ${feed.id} is ${feed.state}: ${feed.detail}`);
  showAlarm([...(data.controller === "ok" ? [] : [`Controller: ${data.controller}`]), ...alarms].join("\n"));
  draw();
}

async function poll() {
  try {
    if (!data || !(byId("pause").checked || document.hidden)) await refresh();
  } finally {
    setTimeout(poll, data?.map.filling ? FILLING_MS : REFRESH_MS);
  }
}

byId("layers").addEventListener("change", (event) => {
  view.layer = event.target.value;
  draw();
});
byId("everyone").addEventListener("click", () => view.choose(null));
addEventListener("resize", draw);
poll();
