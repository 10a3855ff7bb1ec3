// The session state of every port, and the details of the selected one.

import { fetchJson, sendRequest } from "../control-api.js";
import { renderRuleButton } from "../dialogs.js";
import { h } from "../dom.js";
import { renderAutoResponsePanel } from "../panels/auto-responses.js";
import { renderFaultPanel, renderFeedFaultPanel } from "../panels/faults.js";
import { FEED_NAME, renderFeedPanel } from "../panels/feed.js";
import { renderTrafficPanel, TRAFFIC_WINDOW_SECONDS } from "../panels/traffic.js";
import { fetchRecentSeries } from "../support/default-series.js";
import {
  buildHash,
  formatCount,
  renderActionButton,
  renderBadge,
  renderField,
  renderHint,
  renderIdentifier,
  renderLink,
  renderMuted,
  renderNumberInput,
  renderPanel,
  renderProperties,
  renderResettingForm,
  renderTable,
  renderTime,
} from "../widgets.js";

export const title = "Ports";
const ALERT_SECONDS = 600;
/** @type {string | undefined} The first port seen to be active. It is selected if the URL hash names none. */
let defaultCompId;
/** @type {{key?: string, series?: string}} */
let recentSeriesCache = {};

/** @param {Api.Port} port */
const renderSessionState = (port) => renderBadge(port.logged_on ? "logged on" : port.peer ? "connecting" : "logged off");

/** @param {Api.Port} port */
export const isTradingPort = (port) => port.type === "logical" || port.type === "bulk";

/** @param {Api.Port} port */
const describePortType = (port) => `${port.open ? "open" : port.type}, ${port.protocol === "boe" ? "BOE" : `FIX ${port.fix}`}`;

/** @param {Api.Port} port */
const getLastError = (port) => port.logon_failure ?? port.last_reject;

/** @type {Column<Api.Port>[]} */
const PORT_COLUMNS = [
  ["CompID", (port) => renderIdentifier(renderLink("ports", port.comp_id))],
  ["State", renderSessionState],
  ["Type", describePortType, "from-small"],
  ["Dialect", (port) => port.protocol === "fix" && port.dialect, "from-medium"],
  ["EFID", (port) => renderIdentifier(port.efid), "from-medium"],
  ["Next in", (port) => port.next_in, "number"],
  ["Next out", (port) => port.next_out, "number"],
  ["Heartbeat", (port) => renderTime(port.last_heartbeat), "from-medium"],
  ["Orders", (port) => (isTradingPort(port) ? formatCount(port.open_orders) : renderMuted("–")), "number"],
  ["Quotes", (port) => (isTradingPort(port) ? formatCount(port.open_quotes) : renderMuted("–")), "number"],
  ["Faults", ({ faults }) => faults.length > 0 && h("span.warning", faults.map((fault) => fault.kind.replace("_", " ")).join(", ")), "wrap-words"],
  ["Last error", (port) => getLastError(port) && h("div.sell.clamped", { title: getLastError(port) }, getLastError(port)), "wrap"],
];

/** @type {Column<Api.Message>[]} */
const NOTE_COLUMNS = [
  ["Time", (note) => renderLink("messages", note.id, renderTime(note.time))],
  ["Port", (note) => renderIdentifier(note.port || renderMuted("unknown"))],
  ["Event", (note) => note.summary, "wrap"],
];

/** @param {Api.Port} port */
function renderPortPanel(port) {
  const path = { port: port.comp_id };
  const isFix = port.protocol === "fix";
  /** @param {FormValues} body */
  async function setSequenceNumbers(body) {
    await sendRequest("PUT", "/ports/{port}/sequence", { path, body });
    return "The sequence numbers are set.";
  }
  async function sendTestRequest() {
    await sendRequest("POST", "/ports/{port}/test-request", { path, body: { id: `console-${Date.now()}` } });
    return "TestRequest sent.";
  }
  return renderPanel(
    `Port ${port.comp_id}`,
    [renderSessionState(port), isFix && renderActionButton("Send TestRequest", sendTestRequest, { disabled: !port.logged_on })],
    renderProperties({
      "Logs on as": isFix ? `${port.sender_comp_id} → ${port.target_comp_id}` : `session ${port.session_id}, sub ID ${port.session_sub_id}`,
      From: port.peer ?? renderMuted("–"),
      "Last message": renderTime(port.last_received),
      "Last heartbeat": renderTime(port.last_heartbeat),
      "Member, EFID": `${port.member}, ${port.efid}`,
      Type: describePortType(port) + (isFix ? `, ${port.dialect}` : ""),
      ...(isFix && { "Field order": port.field_order, PendingNew: port.pending_new ? "before each acknowledgement" : "never" }),
      ...(port.type === "purge" && { Purges: ["all of the member's ports ", renderRuleButton("RISK-4")] }),
      ...(isTradingPort(port) && {
        Capacity: port.capacity,
        "On disconnect": port.cancel_on_disconnect ? "cancel" : port.open ? "cancel quotes" : "keep",
      }),
    }),
    port.logon_failure && h("p.error", `Last failed logon: ${port.logon_failure}`),
    port.last_reject && h("p.error", `Last Reject: ${port.last_reject}`),
    renderResettingForm(
      "numbers",
      setSequenceNumbers,
      renderField("Next in", renderNumberInput("next_in", { placeholder: port.next_in })),
      renderField("Next out", renderNumberInput("next_out", { placeholder: port.next_out })),
      h("button", "Set numbers"),
    ),
  );
}

/**
 * A Logon with an unknown CompID belongs to no port, so no port shows it.
 * @param {Api.Message[]} notes
 */
const renderSessionEventsPanel = (notes) =>
  renderPanel(
    "Recent session events",
    null,
    notes.length
      ? renderTable(NOTE_COLUMNS, notes, (note) => ({ key: note.id }))
      : renderHint("Logons, refused connections and faults appear here. Point a FIX client at the port in the top bar."),
  );

/**
 * Render the latest reason that a connection was refused before it had a port, unless it is old.
 * @param {Api.Message[]} notes Newest first.
 * @param {Api.Traffic} traffic Gives the exchange's real time, from which the browser's may differ.
 */
function renderUnknownClientAlert(notes, { start, seconds }) {
  const minTime = Date.parse(start) + (seconds - ALERT_SECONDS) * 1000;
  const note = notes.find(({ port, time }) => !port && Date.parse(time) > minTime);
  return note && h("p.error", renderLink("messages", note.id, renderTime(note.time)), ` ${note.summary}`);
}

/**
 * Return the series of the latest order on `port`. It is cached until a logon, logout or reset, so that the form's
 * default does not change while the client trades.
 * @param {Api.Port} port
 * @param {Api.Health} health
 */
async function loadRecentSeries(port, health) {
  const key = `${port.comp_id} ${port.logged_on} ${port.logged_on || port.last_received} ${health.resets}`;
  if (recentSeriesCache.key !== key) recentSeriesCache = { key, series: await fetchRecentSeries(health, port.comp_id) };
  return recentSeriesCache.series;
}

/** @param {string} compId */
const renderUnknownPortPanel = (compId) => renderPanel("Port", null, h("p.error", `There is no port ${compId}.`));

/** @type {View["renderView"]} */
export const renderView = async (compId, health) => {
  const [ports, notes, traffic, feed] = await Promise.all([
    fetchJson("/ports"),
    fetchJson("/messages", { query: { direction: "note", order: "newest", limit: 15 } }),
    fetchJson("/traffic", { query: { seconds: TRAFFIC_WINDOW_SECONDS } }),
    health.has_feed && fetchJson("/feed"),
  ]);
  defaultCompId ??= (ports.find((port) => port.logged_on) ?? ports.find((port) => port.last_received))?.comp_id;
  const selectedPort = ports.find((port) => port.comp_id === (compId || defaultCompId)) ?? (compId ? undefined : ports.at(0));
  const autoResponsePanel =
    selectedPort &&
    isTradingPort(selectedPort) &&
    renderAutoResponsePanel(
      selectedPort,
      await fetchJson("/ports/{port}/replies", { path: { port: selectedPort.comp_id } }),
      await loadRecentSeries(selectedPort, health),
    );
  /** @param {Api.Port} port */
  const getRowOptions = (port) => ({ key: port.comp_id, href: buildHash("ports", port.comp_id), isCurrent: port === selectedPort });
  const logonSummary = renderMuted(`${ports.filter((port) => port.logged_on).length} of ${ports.length} logged on`);
  return [
    h(
      "div.column",
      renderPanel(
        "Ports",
        logonSummary,
        renderUnknownClientAlert(notes.items, traffic),
        ports.length ? renderTable(PORT_COLUMNS, ports, getRowOptions) : renderHint("The configuration has no [[ports]]."),
      ),
      feed && renderFeedPanel(feed),
      renderTrafficPanel(traffic, selectedPort?.comp_id, health.started),
      renderSessionEventsPanel(notes.items),
    ),
    selectedPort
      ? h("div.column", renderPortPanel(selectedPort), autoResponsePanel, renderFaultPanel(selectedPort))
      : compId && h("div.column", feed && compId === FEED_NAME ? renderFeedFaultPanel(feed) : renderUnknownPortPanel(compId)),
  ];
};
