// Orders and quotes, and the history of the selected one.

import { fetchJson, fetchJsonOrNull } from "../control-api.js";
import { h } from "../dom.js";
import { isHouseIncluded, renderHouseCheckbox } from "../panels/house-filter.js";
import { renderOrderHistoryPanel } from "../panels/order-history.js";
import { formatStrategy, unmirrorOrder } from "../support/complex-orders.js";
import { getExchangeEpoch, loadFilter, saveState } from "../support/view-state.js";
import {
  buildHash,
  formatCount,
  Paginator,
  renderBadge,
  renderField,
  renderFilterForm,
  renderHint,
  renderIdentifier,
  renderLink,
  renderMuted,
  renderPanel,
  renderSelect,
  renderSide,
  renderTable,
  renderTextInput,
} from "../widgets.js";

export const title = "Orders";
/** @type {Paginator<number>} */
const paginator = new Paginator();
/** @type {Pick<Api.Query<"GET", "/orders">, "state" | "port" | "client_id" | "series">} */
let filter;
/** @type {string | undefined} */
let lastExchangeEpoch;

/** @param {Api.Order} order */
const renderCrossRole = ({ cross }) => cross && [" ", renderBadge(`${cross.kind.toUpperCase()} ${cross.agency ? "agency" : "contra"}`)];

/** @type {Column<Api.Order>[]} */
const COLUMNS = [
  ["Order", (order) => renderLink("orders", order.id), "number"],
  ["Port", (order) => [renderIdentifier(order.port), order.exchange && renderMuted(` ${order.exchange}`)], "from-medium"],
  ["Series", (order) => [order.legs?.length ? formatStrategy(order.legs) : order.series, renderCrossRole(order)], "wrap-words"],
  ["Side", (order) => renderSide(order.side)],
  ["Size", (order) => formatCount(order.ordered), "number"],
  ["Limit", (order) => order.limit ?? "market", "number"],
  ["Filled", (order) => formatCount(order.filled), "number.from-medium"],
  ["Status", (order) => renderBadge(order.status)],
  ["ClOrdID", (order) => order.client_id, "wrap"],
];

/** @param {Api.Port[]} ports */
function renderOrderFilter(ports) {
  /** @param {FormValues} values */
  function applyFilter(values) {
    saveState("order filter", values);
    paginator.resetCursors();
  }
  return renderFilterForm(
    applyFilter,
    renderField(
      "Show",
      renderSelect(
        "state",
        [
          ["all", "all with an order history"],
          ["open", "open orders and quotes"],
        ],
        filter.state,
      ),
    ),
    renderField("Port", renderSelect("port", [["", "any"], ...ports.map((port) => port.comp_id)], filter.port)),
    renderField("ClOrdID", renderTextInput("client_id", { type: "search", value: filter.client_id, placeholder: "the whole id" })),
    renderField("Series", renderTextInput("series", { class: "symbol", value: filter.series, placeholder: "OSI symbol" })),
  );
}

/** @param {number | null} nextCursor */
function renderEmptyState(nextCursor) {
  if (nextCursor) return renderHint("None among these orders. Older looks further back.");
  if (Object.keys(filter).length > 1) return renderHint("No order fits the filter.");
  const houseNote = !isHouseIncluded() && " The house's orders are hidden.";
  return renderHint("No orders yet. Send one over FIX, or from ", renderLink("compose", null, "Compose"), ".", houseNote);
}

/** @type {View["renderView"]} */
export const renderView = async (orderId, health) => {
  if (lastExchangeEpoch !== getExchangeEpoch(health)) paginator.resetCursors();
  lastExchangeEpoch = getExchangeEpoch(health);
  const ports = await fetchJson("/ports");
  filter = loadFilter("order filter", /** @type {typeof filter} */ ({ state: "all" }), ports);
  const series = filter.series?.replaceAll(" ", "").toUpperCase();
  const { items, next } = await fetchJson("/orders", {
    query: { ...filter, series, house: isHouseIncluded(), before: paginator.cursor, limit: 50 },
  });
  /** @param {Api.Order} order */
  const getRowOptions = ({ id }) => ({ key: id, href: buildHash("orders", id), isCurrent: String(id) === orderId });
  const list = items.length ? renderTable(COLUMNS, items.map(unmirrorOrder), getRowOptions) : renderEmptyState(next);
  const toolbar = [renderHouseCheckbox(() => paginator.resetCursors()), paginator.renderButtons(next)];
  const listPanel = renderPanel("Orders", toolbar, renderOrderFilter(ports), list);
  const selectedOrder = orderId ? await fetchJsonOrNull("/orders/{order_id}", { path: { order_id: orderId } }) : null;
  return [h("div.column", listPanel), h(orderId ? "div.column" : "div.column.idle", renderOrderHistoryPanel(orderId, selectedOrder))];
};
