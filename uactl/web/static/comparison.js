// A bridge's choices against the network's, and its predictions against what came.

import { drawPredictions } from "./charts.js";
import { byId, html, percent, whole } from "./parts.js";

const change = (share) => (share == null ? "–" : `${share < 0 ? "" : "+"}${percent(share)}`);

function choices(it) {
  const [[advised, gain], [others, otherGain]] = [it.network_moves.advised, it.network_moves.others];
  return [
    [percent(it.differed / it.decisions), `of ${whole(it.decisions)} decisions, uactl would have chosen another cell than the network.`],
    [change(it.predicted_gain), "is the median change of rate that it expected in those."],
    [change(gain), `is the median measured change in the network's ${whole(advised)} handovers to a cell that uactl had advised.`],
    [change(otherGain), `is that change in the network's ${whole(others)} other handovers.`],
  ];
}

function predictions(it) {
  return [
    [percent(it.median_error), `is the median error of its predicted rates. Repeating the last rate errs by ${percent(it.naive_error)}.`],
    [percent(it.within_quarter), "of its predictions came within a quarter of the measured rate."],
  ];
}

export function drawComparison({ comparison, verdict, predictions: pairs }) {
  byId("comparison").hidden = !comparison;
  if (!comparison) return;
  const rows = [...(verdict ? choices(comparison) : []), ...predictions(comparison)];
  byId("comparison-title").textContent = verdict ? "Should the bridge command?" : "How well predictions come true";
  byId("conclusion").replaceChildren(...(verdict ? [html("b", {}, `${verdict[0]}. `), verdict[1]] : []));
  byId("verdicts").replaceChildren(...rows.flatMap(([value, text]) => [html("dt", {}, value), html("dd", {}, text)]));
  byId("caveat").textContent = verdict
    ? "Shadow mode cannot show how many links commands would lose. Note the figures above, and compare them in a trial."
    : "Each dot is one period of one vehicle. A prediction that came true lies on the diagonal.";
  drawPredictions(pairs ?? []);
}
