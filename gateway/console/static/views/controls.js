// Exchange-wide controls: the clock, the underlyings, a trading day's events, rejection of the next orders, and reset.

import { fetchJson, sendRequest } from "../control-api.js";
import { openFormDialog } from "../dialogs.js";
import { h } from "../dom.js";
import { openEndOfDayDialog, renderGatewayPanel, renderListingsPanel } from "../panels/trading-day.js";
import { renderUnderlyingPanels } from "../panels/underlyings.js";
import { loadClasses } from "../support/default-series.js";
import { getSelectedExchange } from "../support/exchange-selection.js";
import {
  formatDateTime,
  renderActionButton,
  renderBadge,
  renderCheckbox,
  renderField,
  renderForm,
  renderHint,
  renderMuted,
  renderNumberInput,
  renderPanel,
  renderResettingForm,
  renderSelect,
  renderTextInput,
} from "../widgets.js";
import { isTradingPort } from "./ports.js";

export const title = "Controls";
const CLOCK_STEP_SECONDS = { "+1 second": 1, "+1 minute": 60, "+1 hour": 3600, "+1 day": 86_400 };

/** @type {InputRenderer} */
const renderDateTimeInput = (name, attributes) => h("input.datetime", { name, type: "datetime-local", step: 1, ...attributes });

/** @param {Api.Body<"POST", "/clock/advance">} body */
async function advanceClock(body) {
  const clock = await sendRequest("POST", "/clock/advance", { body });
  return `The clock stands at ${formatDateTime(clock.time)}.`;
}

/** @param {boolean} isFrozen */
export function renderFreezeButton(isFrozen) {
  async function toggleClock() {
    await sendRequest("PUT", "/clock", { body: { frozen: !isFrozen } });
    return `The clock ${isFrozen ? "runs" : "is frozen"}.`;
  }
  return renderActionButton(isFrozen ? "Run clock" : "Freeze clock", toggleClock, { "data-key": "clock" });
}

/** @type {(hasSchedule: boolean, exchanges: Api.Health["exchanges"]) => HTMLElement} */
const renderEndOfDayControl = (hasSchedule, exchanges) =>
  h(
    "div.fields.centered",
    !hasSchedule && renderMuted("The configuration has no [schedule], so no move of the clock ends a Day order."),
    h("button", { onclick: () => openEndOfDayDialog(exchanges) }, "End the day…"),
  );

/** @param {Api.Health} health */
const renderClockPanel = ({ time, frozen, has_schedule: hasSchedule, exchanges }) =>
  renderPanel(
    "Clock",
    [renderBadge(frozen ? "frozen" : "running"), renderFreezeButton(frozen)],
    h("p.instruction", formatDateTime(time)),
    h(
      "div.fields",
      Object.entries(CLOCK_STEP_SECONDS).map(([label, seconds]) => renderActionButton(label, () => advanceClock({ seconds }))),
    ),
    renderForm(
      "by",
      advanceClock,
      renderField("Seconds", renderNumberInput("seconds", { min: 0, step: "any", required: true })),
      h("button", "Move forward"),
    ),
    renderForm(
      "to",
      ({ to }) => advanceClock({ to: `${to}Z` }),
      renderField("Time, UTC", renderDateTimeInput("to", { required: true })),
      h("button", "Move to"),
    ),
    renderHint("All that falls due on the way happens. Only a reset sets the clock back. Heartbeats stay on real time."),
    renderEndOfDayControl(hasSchedule, exchanges),
  );

/** @param {Api.Port[]} ports */
function renderRejectPanel(ports) {
  /** @param {FormValues} body */
  async function rejectNextOrders(body) {
    const { count = 1, port, request } = await sendRequest("POST", "/orders/reject-next", { query: { exchange: body.port ? null : getSelectedExchange() }, body });
    return `The next ${count > 1 ? `${count} ${request}s` : request} from ${port ?? "any port"} will be rejected.`;
  }
  return renderPanel(
    "Reject the next order",
    null,
    renderResettingForm(
      "reject",
      rejectNextOrders,
      renderField("Port", renderSelect("port", [["", "any"], ...ports.filter(isTradingPort).map((port) => port.comp_id)])),
      renderField("Request", renderSelect("request", ["order", "cancel"])),
      renderField("Count", renderNumberInput("count", { value: 1 })),
      renderField("Text", renderTextInput("text", { class: "symbol", value: "rejected by the tester", required: true })),
      h("button", "Reject next"),
    ),
  );
}

function openResetDialog() {
  /** @param {{time?: string, frozen?: boolean}} values */
  async function resetExchange({ time, frozen = false }) {
    await sendRequest("POST", "/reset", { body: { time: time && `${time}Z`, frozen } });
    return "The exchange is reset.";
  }
  openFormDialog(
    "Reset the exchange?",
    "Every client is logged out, and all orders, trades and messages are forgotten. This cannot be undone.",
    resetExchange,
    renderField("Clock, UTC; real time if empty", renderDateTimeInput("time")),
    renderCheckbox("Frozen", { name: "frozen" }),
    h("button.sell", "Reset everything"),
  );
}

const renderResetPanel = () =>
  renderPanel(
    "Reset",
    h("button.sell", { onclick: openResetDialog }, "Reset…"),
    renderHint(
      "Logs every client out, and forgets orders, trades, messages, faults, sequence numbers and the auto-response rules that you set.",
    ),
  );

/** @type {View["renderView"]} */
export const renderView = async (_selectedId, health) => [
  h("div.column", renderClockPanel(health), renderRejectPanel(await fetchJson("/ports")), renderResetPanel()),
  h(
    "div.column",
    renderUnderlyingPanels(await fetchJson("/underlyings")),
    renderListingsPanel(
      (await loadClasses(health)).map(({ root }) => root),
      health.exchanges,
    ),
    renderGatewayPanel(await fetchJson("/failover"), health.exchanges),
  ),
];
