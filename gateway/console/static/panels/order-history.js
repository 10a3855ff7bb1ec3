// The events of one order, and a form that fills or cancels it.

import { sendRequest } from "../control-api.js";
import { renderRuleButton } from "../dialogs.js";
import { h } from "../dom.js";
import { convertNetPrice, formatLeg, formatStrategy, getOppositeSide, unmirrorOrder } from "../support/complex-orders.js";
import { saveState } from "../support/view-state.js";
import {
  buildHash,
  formatCount,
  renderActionButton,
  renderBadge,
  renderBidOffer,
  renderField,
  renderHint,
  renderLink,
  renderMuted,
  renderNetPriceInput,
  renderPanel,
  renderPriceInput,
  renderProperties,
  renderResettingForm,
  renderSide,
  renderSizeInput,
  renderTable,
  renderTime,
} from "../widgets.js";
import { CROSS_LABELS, ROUTING_LABELS } from "./order-entry.js";
import { renderSequenceDiagram } from "./sequence-diagram.js";
import { renderAmendButtons } from "./trades.js";

/** @type {Record<Api.Order["on_lock"], string>} */
const LOCK_HANDLING_LABELS = {
  adjust: "Price Adjust",
  "adjust-multiple": "Multiple Price Adjust",
  slide: "Slide",
  "slide-multiple": "Multiple slide",
  cancel: "Cancel Back",
};

/** @param {Api.Order} order */
export const formatOrderTerms = (order) =>
  [
    order.routed_to.length ? `in flight to ${order.routed_to.join(" and ")}` : order.waiting_for && `waits for ${order.waiting_for}`,
    order.drill_through_price && `drill-through ${order.drill_through_price}`,
    order.quote ? "Quote" : order.time_in_force.toUpperCase(),
    ROUTING_LABELS[order.routing],
    !order.legs && !order.cross && LOCK_HANDLING_LABELS[order.on_lock],
    order.cross && `${order.cross.agency ? "agency" : "contra"} order of ${CROSS_LABELS[order.cross.kind]} cross ${order.cross.id}`,
    order.auction && `${order.cross ? "auction" : "response to auction"} ${order.auction}`,
    order.short_sale && (order.short_sale === "short" ? "short sale" : "exempt short sale"),
    order.all_or_none && "All-or-None",
    order.stop && `stop ${order.stop}`,
    order.custom_group && `custom group ${order.custom_group}`,
    order.directed_to && `directed to ${order.directed_to}`,
  ]
    .filter(Boolean)
    .join(", ");

/**
 * Describe a package fill, which has no `trade_id`, a simple order's fill, or a leg fill.
 * @param {Api.Fill} fill
 * @param {Api.Order} order
 */
function describeFill(fill, order) {
  if (!fill.trade_id) return `Package: ${formatCount(fill.size)} at ${convertNetPrice(order, fill.price)} net, ${fill.liquidity}`;
  const leg = order.legs?.find(({ series }) => series === fill.series);
  const liquidity = fill.routed_to ? `routed to ${fill.routed_to}` : fill.liquidity;
  if (!leg) return `Trade ${fill.trade_id}${fill.size ? `: ${formatCount(fill.size)} at ${fill.price}, ${liquidity}` : ""}`;
  const verb = (order.side === "buy" ? leg.side : getOppositeSide(leg.side)) === "buy" ? "bought" : "sold";
  return `Leg ${fill.series}, trade ${fill.trade_id}${fill.size ? `: ${verb} ${formatCount(fill.size)} at ${fill.price}` : ""}`;
}

/** @param {Api.OrderEvent} event */
function renderEvent({ kind, fill, text, rule, order: bookOrder }) {
  const order = unmirrorOrder(bookOrder);
  const ruleId = rule ?? fill?.rule;
  const displayText = order.display_price === order.price ? "" : `, displayed ${order.display_price ?? "nowhere"}`;
  const priceText = order.price && !fill ? `, ranked ${order.price}${displayText}` : "";
  return [
    h("div.line", renderBadge(kind), fill && h("span", describeFill(fill, order)), ruleId && renderRuleButton(ruleId)),
    text && h("div", text),
    !(order.legs && fill?.trade_id) && renderMuted(order.size ? `${formatCount(order.size)} open${priceText}` : "nothing open"),
  ];
}

/**
 * Render this venue's bid and offer at `event`. A strategy's market is negated and swapped if the order is mirrored.
 * @param {Api.OrderEvent} event
 */
function renderVenueMarket({ market: { bid, offer }, order, fill }) {
  if (order.mirrored && !fill?.trade_id) return renderBidOffer(convertNetPrice(order, offer), convertNetPrice(order, bid));
  return renderBidOffer(bid, offer);
}

/** @param {Api.OrderEvent[]} events */
function renderEventTable(events) {
  // A bust or a correction overwrites the entry of the original fill.
  const latestFillsByTradeId = new Map(events.map(({ fill }) => [fill?.trade_id, fill]));
  /** @param {Api.OrderEvent} event */
  function renderFillActions({ kind, fill }) {
    if (kind !== "filled" || !fill?.trade_id) return null;
    const latestFill = latestFillsByTradeId.get(fill.trade_id);
    return latestFill && Number(latestFill.size) > 0 && renderAmendButtons(fill.trade_id, latestFill);
  }
  /** @type {Column<Api.OrderEvent>[]} */
  const columns = [
    ["Time", (event) => renderTime(event.time)],
    ["Event", (event) => [renderEvent(event), renderFillActions(event)], "wrap"],
    ["This venue", renderVenueMarket, "quote"],
    ["Away", (event) => renderBidOffer(event.market.away_bid, event.market.away_offer), "quote"],
  ];
  return renderTable(columns, events, (event) => ({ key: event.id }));
}

/** @param {Api.Order} order */
function renderOverrideForm(order) {
  const path = { order_id: String(order.id) };
  /** @param {{size?: number | string, price?: string}} values */
  async function fillOrder({ size, price }) {
    await sendRequest("POST", "/orders/{order_id}/fill", { path, body: { size, price: convertNetPrice(order, price) } });
    return "The house traded with it.";
  }
  async function cancelOrder() {
    await sendRequest("POST", "/orders/{order_id}/cancel", { path });
    return `Order ${order.id} is cancelled.`;
  }
  return renderResettingForm(
    "controls",
    fillOrder,
    renderField("Fill size", renderSizeInput(order.series, "size", { placeholder: order.size })),
    renderField("Fill price", (order.legs ? renderNetPriceInput : renderPriceInput)("price", { placeholder: order.price })),
    h("button", "Fill"),
    renderActionButton("Cancel order", cancelOrder),
  );
}

/**
 * Render a link to the Messages view, filtered to the ClOrdID chain of `order`. The house sends no FIX messages.
 * @param {Api.Order} order
 */
function renderMessagesLink({ client_id: chain, port, quote }) {
  const saveFilter = () => saveState("message filter", { heartbeats: "false", chain, port });
  return !(quote || port.startsWith("(")) && h("a", { href: buildHash("messages"), onclick: saveFilter }, "Its messages");
}

/** @param {string} viewName */
export const renderCloseLink = (viewName) => h("a", { href: buildHash(viewName), "aria-keyshortcuts": "Escape" }, "Close");

/**
 * @param {string | undefined} orderId
 * @param {Api.OrderHistory | null} bookOrder The API's response, in the orientation of the book.
 */
export function renderOrderHistoryPanel(orderId, bookOrder) {
  if (!orderId)
    return renderPanel(
      "Order history",
      null,
      renderHint("Choose an order to see each event, with its rule and the market at that moment."),
    );
  if (!bookOrder)
    return renderPanel(
      "Order history",
      renderCloseLink("orders"),
      renderHint(`There is no order ${orderId}. A quote that only rested has no order history.`),
    );
  const order = unmirrorOrder(bookOrder);
  const historyPanel = renderPanel(
    `${order.quote ? "Quote" : "Order"} ${order.id}`,
    [renderBadge(order.status), renderMessagesLink(order), renderCloseLink("orders")],
    renderProperties({
      Order: [renderSide(order.side), ` ${formatCount(order.ordered)} at ${order.limit ?? "market"}`],
      ...(order.legs?.length
        ? {
            Strategy: renderLink("spreads", order.series, formatStrategy(order.legs)),
            Legs: order.legs.map((leg) => h("div", formatLeg(leg))),
          }
        : { Series: renderLink("market", order.series) }),
      ClOrdID: order.client_id,
      Owner: `${order.efid}, capacity ${order.capacity}, port ${order.port}${order.exchange ? `, on ${order.exchange}` : ""}`,
      Terms: formatOrderTerms(order),
      Filled: order.filled ? `${formatCount(order.filled)} at ${order.average_price}` : "0",
    }),
    Number(order.size) > 0 && renderOverrideForm(order),
    order.events.length
      ? renderEventTable(order.events)
      : renderHint("This quote has only rested. Fills, reprices and cancels will appear here."),
  );
  return [historyPanel, order.events.length > 0 && renderPanel("Sequence", null, renderSequenceDiagram(order, describeFill))];
}
