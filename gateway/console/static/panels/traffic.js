// Plots of each port's message rate and response time.

import { createSvgElement, h } from "../dom.js";
import { formatCount, formatDateTime, renderHint, renderLink, renderMuted, renderPanel } from "../widgets.js";

/** @typedef {(number | null)[]} Samples One value for each second, or null if there is none. */

export const TRAFFIC_WINDOW_SECONDS = 120;
const PLOT_HEIGHT = 100;
const MAX_PORT_COUNT = 12;
const LINE_CLASSES = ["first", "second"];

/**
 * Round `value` up to 1, 2 or 5 times a power of ten.
 * @param {number} value
 */
function roundUpAxisMax(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 5].find((factor) => factor * power >= value) ?? 10);
}

/**
 * Return SVG path data. A null sample breaks the line, and a sample between two nulls is drawn as a dot.
 * @param {Samples} samples
 * @param {number} axisMax
 */
function buildPathData(samples, axisMax) {
  const commands = samples.map((value, second) => {
    if (value === null) return "";
    const point = `${second} ${(PLOT_HEIGHT * (1 - value / axisMax)).toFixed(1)}`;
    return (samples[second - 1] ?? null) === null ? `M${point}h0` : `L${point}`;
  });
  return commands.join("");
}

/** @param {Samples} samples */
const getPeak = (samples) => Math.max(0, ...samples.filter((value) => value !== null));

/**
 * @param {string} title
 * @param {string} unit
 * @param {Record<string, Samples>} samplesByName
 */
function renderPlot(title, unit, samplesByName, isDotted = false) {
  const axisMax = roundUpAxisMax(Math.max(1, ...Object.values(samplesByName).map(getPeak)));
  const legend = Object.entries(samplesByName).map(([name, samples], index) =>
    h(`span.${LINE_CLASSES[index]}`, name, getPeak(samples) > 0 && `, peak ${formatCount(getPeak(samples))}`),
  );
  const paths = Object.values(samplesByName).map((samples, index) =>
    createSvgElement(`path.${LINE_CLASSES[index]}`, { d: buildPathData(samples, axisMax) }),
  );
  return h(
    "figure.plot",
    { "aria-label": title },
    h("figcaption", `${title}, ${unit}`, legend),
    h("div.levels", h("span", formatCount(axisMax)), h("span", "0")),
    createSvgElement(
      "svg",
      {
        viewBox: `0 0 ${TRAFFIC_WINDOW_SECONDS - 1} ${PLOT_HEIGHT}`,
        preserveAspectRatio: "none",
        "aria-hidden": "true",
        class: isDotted && "dotted",
      },
      paths.reverse(),
    ),
    h("div.times", h("span", `${TRAFFIC_WINDOW_SECONDS} s ago`), h("span", "now")),
  );
}

/** @param {Api.Traffic["ports"][number]} portTraffic */
const renderPortPlots = ({ port, received, sent, mean_ms, max_ms }) =>
  h(
    "div.plots",
    { "data-key": port, role: "group", "aria-label": `Traffic of ${port}` },
    h("h3", renderLink("ports", port)),
    renderPlot("Messages", "a second", { in: received, out: sent }),
    renderPlot("Response time", "ms", { mean: mean_ms, longest: max_ms }, true),
  );

/**
 * @param {Api.Traffic} traffic
 * @param {string | undefined} selectedCompId This port is plotted first.
 * @param {string} startTime When the exchange was started. Traffic is not stored, so there is none from before then.
 */
export function renderTrafficPanel(traffic, selectedCompId, startTime) {
  const isWindowComplete = Date.parse(startTime) <= Date.parse(traffic.start);
  const period = isWindowComplete ? `in the last ${TRAFFIC_WINDOW_SECONDS} seconds` : `since the exchange started at ${formatDateTime(startTime)}`;
  const activePorts = traffic.ports.filter(({ received, sent }) => received.some(Boolean) || sent.some(Boolean));
  const sortedPorts = activePorts.toSorted((a, b) => Number(b.port === selectedCompId) - Number(a.port === selectedCompId));
  return renderPanel(
    "Traffic",
    renderMuted("Real time, without the network"),
    sortedPorts.slice(0, MAX_PORT_COUNT).map(renderPortPlots),
    activePorts.length > MAX_PORT_COUNT &&
      renderHint(`${MAX_PORT_COUNT} of ${formatCount(activePorts.length)} active ports are shown. Choose a port to see it first.`),
    !activePorts.length && renderHint(`No port has had a message ${period}.`),
  );
}
