// Rates and handovers over time, and predictions against what came.

import { byId, html, roundUp, span, sum, svg, swatch, widthOf } from "./parts.js";

const MARGIN = { left: 52, right: 18, top: 8, bottom: 20 };
const MAX_BARS = 60;
const TIME_STEPS_S = [10, 30, 60, 120, 300, 600, 1800, 3600, 21600, 86400];

// Axes from zero, with functions from a share of the width, and from a value, to pixels.
function axes(box, height, largest, label, leastStep = 0, bottom = MARGIN.bottom) {
  const width = widthOf(box);
  const step = Math.max(roundUp((largest || 1) / 4), leastStep);
  const top = step * Math.ceil((largest || 1) / step);
  const x = (share) => MARGIN.left + share * (width - MARGIN.left - MARGIN.right);
  const y = (value) => height - bottom - (value / top) * (height - MARGIN.top - bottom);
  const ticks = Array.from({ length: Math.round(top / step) + 1 }, (_, n) => Number((n * step).toPrecision(6)));
  const picture = svg("svg", { width, height, role: "img", "aria-label": label });
  for (const tick of ticks) {
    picture.append(
      svg("line", { class: "rule", x1: x(0), x2: x(1), y1: y(tick), y2: y(tick) }),
      svg("text", { x: x(0) - 6, y: y(tick) + 4, "text-anchor": "end" }, tick.toLocaleString("en")),
    );
  }
  box.replaceChildren(picture);
  return { picture, x, y, top, ticks };
}

function timeAxis({ picture, x, y }, windowS) {
  const stepS = TIME_STEPS_S.find((step) => windowS / step <= 6) ?? windowS;
  for (let ageS = 0; ageS <= windowS; ageS += stepS) {
    const place = { x: x(1 - ageS / windowS), y: y(0) + 15, "text-anchor": "middle" };
    picture.append(svg("text", place, ageS ? `−${span(ageS)}` : "now"));
  }
}

// A line through the points, which breaks where a value is missing.
function trace(points, colour) {
  const steps = points.map((point, n) => (point ? `${points[n - 1] ? "L" : "M"}${point}h0.01` : ""));
  return svg("path", { class: "trace", stroke: colour, d: steps.join("") });
}

function key(id, entries) {
  byId(id).replaceChildren(...entries.map(([name, colour]) => html("span", {}, swatch(colour), name)));
}

// The history in at most `count` stretches of equal length, each with the points that fall in it.
function stretches(history, nowS, windowS, pointS, count) {
  const lengthS = pointS * Math.ceil(windowS / count / pointS);
  const found = Map.groupBy(history, (point) => Math.floor(point.time_s / lengthS));
  const share = (timeS) => Math.min(1, Math.max(0, 1 - (nowS - timeS) / windowS));
  const all = [...found].map(([n, points]) => ({ from: share(n * lengthS), to: share((n + 1) * lengthS), points }));
  return { lengthS, all };
}

export function drawHistory(history, nowS, pointS) {
  const windowS = Math.max(60, nowS - (history[0]?.time_s ?? nowS));
  drawRates(stretches(history, nowS, windowS, pointS, 2 * MAX_BARS), windowS);
  drawHandovers(stretches(history, nowS, windowS, pointS, MAX_BARS), windowS);
}

function drawRates({ all }, windowS) {
  const series = [["mean", "var(--quiet)", "mean_rate_bps"], ["typical", "var(--accent)", "typical_rate_bps"]];
  const mean = ({ points }, field) => {
    const rates = points.map((point) => point[field]).filter((rate) => rate != null);
    return rates.length ? sum(rates) / rates.length / 1e6 : null;
  };
  const chart = axes(byId("rates"), 270, Math.max(0, ...all.map((it) => mean(it, "mean_rate_bps"))), "Rates over time");
  for (const [, colour, field] of series) {
    const place = (it) => (mean(it, field) == null ? null : [chart.x(it.to), chart.y(mean(it, field))]);
    chart.picture.append(trace(all.map(place), colour));
  }
  timeAxis(chart, windowS);
  key("rates-key", series);
}

function drawHandovers({ lengthS, all }, windowS) {
  const total = ({ points }, field) => sum(points.map((point) => point[field]));
  const largest = Math.max(0, ...all.map((it) => total(it, "handovers") + total(it, "failures")));
  const chart = axes(byId("handovers"), 220, largest, "Handovers over time", 1);
  const series = [["failed or lost", "var(--bad)", "failures"], ["handovers", "var(--accent)", "handovers"]];
  for (const stretch of all) {
    const [x, width] = [chart.x(stretch.from), Math.max(0, chart.x(stretch.to) - chart.x(stretch.from) - 1)];
    let below = 0;
    for (const [, fill, field] of series) {
      const above = below + total(stretch, field);
      chart.picture.append(svg("rect", { x, width, y: chart.y(above), height: chart.y(below) - chart.y(above), fill }));
      below = above;
    }
  }
  timeAxis(chart, windowS);
  key("handovers-key", series.toReversed());
  byId("handovers-key").append(`in each ${span(lengthS)}`);
}

export function drawPredictions(pairsBps) {
  const pairs = pairsBps.map((pair) => pair.map((rate) => rate / 1e6));
  const label = "Measured against predicted rates";
  const { picture, x, y, top, ticks } = axes(byId("predictions"), 230, Math.max(0, ...pairs.flat()), label, 0, 34);
  const centred = (share, below, text) => svg("text", { x: x(share), y: y(0) + below, "text-anchor": "middle" }, text);
  picture.append(
    svg("line", { class: "diagonal", x1: x(0), y1: y(0), x2: x(1), y2: y(top) }),
    ...pairs.map(([predicted, measured]) => svg("circle", { class: "dot", r: 2, cx: x(predicted / top), cy: y(measured) })),
    ...ticks.map((tick) => centred(tick / top, 15, tick.toLocaleString("en"))),
    centred(0.5, 30, "predicted, Mbit/s"),
    svg("text", { transform: `translate(9 ${y(top / 2)}) rotate(-90)`, "text-anchor": "middle" }, "measured"),
  );
}
