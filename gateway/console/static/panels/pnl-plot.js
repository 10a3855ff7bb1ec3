// The step chart of one EFID's P&L over exchange time.

import { createSvgElement, h } from "../dom.js";
import { renderHint, renderMuted, renderPanel, renderTime } from "../widgets.js";

const [WIDTH, HEIGHT, MARGIN] = [1000, 100, 20];

/**
 * Return `amount` with a sign and two decimal places, or with two significant digits if it is below 0.01.
 * @param {string | number} amount
 * @param {"exceptZero" | "negative"} signDisplay
 */
export function formatAmount(amount, signDisplay = "exceptZero") {
  const isTiny = Number(amount) !== 0 && Math.abs(Number(amount)) < 0.01;
  const digits = isTiny ? { maximumSignificantDigits: 2 } : { minimumFractionDigits: 2, maximumFractionDigits: 2 };
  // A string is formatted exactly, whatever its number of digits.
  return new Intl.NumberFormat("en-US", { signDisplay, ...digits }).format(/** @type {number} */ (amount));
}

/** @param {Api.Pnl} pnl */
function renderPlot({ efid, history, requote_latency: { moves } }) {
  const times = history.map(({ time }) => Date.parse(time));
  const values = history.map(({ pnl }) => Number(pnl));
  const [startTime, endTime] = [times[0], times[times.length - 1]];
  const [minValue, maxValue] = [Math.min(0, ...values), Math.max(0, ...values)];
  /** @param {number} time */
  const toX = (time) => (MARGIN + (WIDTH - 2 * MARGIN) * (endTime > startTime ? (time - startTime) / (endTime - startTime) : 0.5)).toFixed(1);
  /** @param {number} value */
  const toY = (value) => ((HEIGHT * (maxValue - value)) / (maxValue - minValue || 1)).toFixed(1);
  const steps = values.map((value, index) => `H${toX(times[index])}V${toY(value)}`).join("");
  const moveTimes = moves.map(({ time }) => Date.parse(time)).filter((time) => startTime <= time && time <= endTime);
  return h(
    "figure.plot.history",
    { "aria-label": `P&L of ${efid} over time` },
    h("div.levels", h("span", formatAmount(maxValue)), h("span", formatAmount(minValue))),
    createSvgElement(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", "aria-hidden": "true" },
      createSvgElement("path.move", { d: moveTimes.map((time) => `M${toX(time)} 0V${HEIGHT}`).join("") }),
      createSvgElement("path.zero", { d: `M0 ${toY(0)}H${WIDTH}` }),
      createSvgElement("path.first", { d: `M0 ${toY(0)}${steps}H${WIDTH}` }),
    ),
    h("div.times", renderTime(history[0].time), renderTime(history[history.length - 1].time)),
  );
}

/** @param {Api.Pnl} pnl */
export const renderPnlPlotPanel = (pnl) =>
  renderPanel(
    "P&L over time",
    renderMuted(`Before fees. Maximum drawdown ${formatAmount(pnl.max_drawdown, "negative")}. A dashed line is a move of the underlying`),
    pnl.history.length ? renderPlot(pnl) : renderHint("It has not traded."),
  );
