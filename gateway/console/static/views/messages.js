// The log of FIX and BOE messages, and the fields of the selected message.

import { requestRefresh } from "../actions.js";
import { fetchJson, fetchJsonOrNull } from "../control-api.js";
import { h } from "../dom.js";
import { DIRECTION_LABELS, renderMessagePanel } from "../panels/message-detail.js";
import { isInRange, loadRange, MARK_COLUMN, renderRangeToolbar } from "../panels/message-range.js";
import { renderMessageTable } from "../panels/message-table.js";
import { exportLog } from "../support/log-export.js";
import { getExchangeEpoch, loadFilter, saveState } from "../support/view-state.js";
import {
  Paginator,
  renderActionButton,
  renderField,
  renderFilterForm,
  renderHint,
  renderPanel,
  renderSelect,
  renderTextInput,
} from "../widgets.js";

/** @typedef {Api.Response<"GET", "/messages">} MessagePage */

export const title = "Messages";
/** @type {Paginator<number>} */
const paginator = new Paginator();
/** @type {MessageFilter} */
let filter;
/** @type {number | undefined} While the log is paused, the id that follows its last message. */
let pauseCursor;
let lastLiveId = 0; // the newest id when the log was last live
/** @type {string | undefined} */
let lastExchangeEpoch;

const isLive = () => pauseCursor === undefined && !paginator.cursors.length;

function resumeLog() {
  pauseCursor = undefined;
  paginator.resetCursors();
}

/** @param {Api.Port[]} ports */
function renderMessageFilter(ports) {
  return renderFilterForm(
    (values) => saveState("message filter", values),
    renderField("Contains", renderTextInput("search", { type: "search", value: filter.search, placeholder: "Side=Buy, 11=A1|" })),
    renderField("Order chain", renderTextInput("chain", { value: filter.chain, placeholder: "any of its ClOrdIDs" })),
    renderField("Type", renderTextInput("type", { value: filter.type, placeholder: "8 or MassQuote", size: 14 })),
    renderField("Port", renderSelect("port", [["", "any"], ...ports.map((port) => port.comp_id)], filter.port)),
    renderField("Direction", renderSelect("direction", [["", "any"], ...Object.entries(DIRECTION_LABELS)], filter.direction)),
    renderField(
      "Heartbeats",
      renderSelect(
        "heartbeats",
        [
          ["false", "hide"],
          ["true", "show"],
        ],
        filter.heartbeats,
      ),
    ),
  );
}

/** @param {MessagePage} page */
function renderToolbar({ next, newest }) {
  function togglePause() {
    if (isLive()) pauseCursor = newest + 1;
    else resumeLog();
    requestRefresh();
  }
  return [
    h("span.badge", { class: isLive() ? "good" : "warn" }, isLive() ? "live" : `paused, ${Math.max(newest - lastLiveId, 0)} since`),
    h("button", { onclick: togglePause, "aria-keyshortcuts": "p", "data-key": "pause" }, isLive() ? "Pause" : "Resume"),
    paginator.renderButtons(next),
    renderActionButton("Export", () => exportLog(filter, pauseCursor)),
  ];
}

/** @param {MessagePage} page */
function renderEmptyState({ next, newest }) {
  if (next) return renderHint("None among these messages. Older looks further back.");
  const isFiltered = newest && Object.keys(filter).length > 1;
  return renderHint(isFiltered ? "No message fits the filter." : "No messages yet. Point a FIX client at the port in the top bar.");
}

/** @type {View["renderView"]} */
export const renderView = async (messageId, health) => {
  if (lastExchangeEpoch !== getExchangeEpoch(health)) resumeLog();
  lastExchangeEpoch = getExchangeEpoch(health);
  loadRange(health);
  const ports = await fetchJson("/ports");
  const previousFilterJson = JSON.stringify(filter);
  filter = loadFilter("message filter", /** @type {MessageFilter} */ ({ heartbeats: "false" }), ports);
  if (JSON.stringify(filter) !== previousFilterJson) paginator.resetCursors();
  const page = await fetchJson("/messages", { query: { ...filter, order: "newest", before: paginator.cursor ?? pauseCursor, limit: 40 } });
  if (isLive()) lastLiveId = page.newest;
  /** @param {Api.Message} message */
  const getRowOptions = ({ id }) => ({ isCurrent: String(id) === messageId, className: isInRange(id) ? "marked" : "" });
  const list = page.items.length
    ? [renderRangeToolbar(filter), renderMessageTable(page.items, [MARK_COLUMN], getRowOptions)]
    : renderEmptyState(page);
  return [
    h("div.column", renderPanel("Messages", renderToolbar(page), renderMessageFilter(ports), list)),
    messageId &&
      h("div.column", renderMessagePanel(messageId, await fetchJsonOrNull("/messages/{message_id}", { path: { message_id: messageId } }))),
  ];
};
