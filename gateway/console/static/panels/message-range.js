// Selects a message range by its first and last rows, and exports it.

import { requestRefresh } from "../actions.js";
import { fetchJson } from "../control-api.js";
import { h } from "../dom.js";
import { exportLog } from "../support/log-export.js";
import { getExchangeEpoch, loadState, saveState } from "../support/view-state.js";
import { renderActionButton, renderMuted } from "../widgets.js";

const MARK_LABEL = "Mark as an end of the message range";
/** @type {number[]} At most two message ids, ascending. */
let endpointIds = [];
let exchangeEpoch = "";

/** @param {number[]} messageIds */
function setEndpoints(messageIds) {
  endpointIds = messageIds;
  saveState("marks", { exchangeEpoch, endpointIds });
  requestRefresh();
}

/**
 * Restore the stored marks, unless the exchange has since been reset or restarted.
 * @param {Api.Health} health
 */
export function loadRange(health) {
  const stored = loadState("marks", { exchangeEpoch, endpointIds });
  exchangeEpoch = getExchangeEpoch(health);
  endpointIds = stored.exchangeEpoch === exchangeEpoch ? stored.endpointIds : [];
}

/** @param {number} messageId */
export const isInRange = (messageId) => messageId >= Math.min(...endpointIds) && messageId <= Math.max(...endpointIds);

/**
 * Add or remove `messageId` as an endpoint. If there are already two, it replaces the nearer one.
 * @param {number} messageId
 */
function toggleEndpoint(messageId) {
  const otherIds = endpointIds.filter((id) => id !== messageId);
  const farthestIds = otherIds.toSorted((a, b) => Math.abs(b - messageId) - Math.abs(a - messageId)).slice(0, 1);
  setEndpoints(otherIds.length < endpointIds.length ? otherIds : [...farthestIds, messageId].sort((a, b) => a - b));
}

/** @type {Column<Api.Message>} */
export const MARK_COLUMN = [
  "Mark",
  ({ id }) =>
    h("button.mark", {
      title: MARK_LABEL,
      "aria-label": MARK_LABEL,
      "aria-pressed": String(endpointIds.includes(id)),
      onclick: () => toggleEndpoint(id),
    }),
];

/**
 * The export starts just after the row that precedes `firstId`, to include a manual override that caused the first message.
 * @param {MessageFilter} filter
 * @param {number} firstId
 * @param {number} lastId
 */
async function exportRange(filter, firstId, lastId) {
  const [previousMessage] = (await fetchJson("/messages", { query: { order: "newest", before: firstId, limit: 1 } })).items;
  return exportLog(filter, lastId + 1, previousMessage?.id);
}

/** @param {MessageFilter} filter */
export function renderRangeToolbar(filter) {
  const [firstId, lastId] = endpointIds;
  if (!firstId) return h("div.fields", renderMuted("To export a message range for a scenario, mark its first and its last row."));
  const clearButton = h("button", { onclick: () => setEndpoints([]) }, "Clear marks");
  if (!lastId) return h("div.fields.centered", `Message ${firstId} is marked. Mark the other end.`, clearButton);
  return h(
    "div.fields.centered",
    h("strong", `Messages ${firstId} to ${lastId}`),
    renderActionButton("Export range", () => exportRange(filter, firstId, lastId)),
    clearButton,
    renderMuted(["or, with what came before it: ", h("code", `bulkport record --api ${location.origin} --from ${firstId} --to ${lastId}`)]),
  );
}
