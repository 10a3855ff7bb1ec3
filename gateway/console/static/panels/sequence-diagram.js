// An order history as a sequence diagram, with lifelines for the owner, the exchange and the counterparty.

import { h } from "../dom.js";
import { unmirrorOrder } from "../support/complex-orders.js";
import { formatCount, renderMuted, renderTime } from "../widgets.js";

const ARROW_TITLES = { request: "To the exchange", report: "To the owner", trade: "From the other side", internal: "Within the exchange" };
const INTERNAL_EVENT_KINDS = new Set(["elected", "refilled"]);
/** @type {Record<string, string | undefined>} */
const EVENT_LABELS = { statusgiven: "status", elected: "stop price reached" };

/** @param {Api.Order} order */
const describeOrder = (order) => `${order.side} ${formatCount(order.ordered)} at ${order.limit ?? "market"}`;

/** @param {Api.OrderEvent} event */
function describeRequest({ request, kind, order }) {
  if (request === "order") return `${order.quote ? "Quote" : "New order"}: ${describeOrder(unmirrorOrder(order))}`;
  if (request === "replace") return kind === "replaced" ? `Replace: ${describeOrder(unmirrorOrder(order))}` : "Replace";
  return request === "cancel" ? "Cancel" : "Status request";
}

/** @param {Api.OrderEvent} event */
function describeReport({ kind, order, rule }) {
  const label = kind === "filled" && order.size ? "partially filled" : (EVENT_LABELS[kind] ?? kind);
  return `${label}${order.size ? `, ${formatCount(order.size)} open` : ""}${rule ? ` [${rule}]` : ""}`;
}

/**
 * @param {Api.OrderHistory} orderHistory
 * @param {(fill: Api.Fill, order: Api.Order) => string} describeFill
 */
export function renderSequenceDiagram(orderHistory, describeFill) {
  const pendingRequests = new Set(); // each was drawn with its pending report, so its final report draws no request arrow
  const steps = orderHistory.events.flatMap((event) => {
    const isNewRequest = event.request && (event.kind === "pending" || !pendingRequests.delete(event.request));
    if (event.kind === "pending") pendingRequests.add(event.request);
    /** @type {(arrowType: keyof typeof ARROW_TITLES, label: string) => HTMLElement} */
    const renderArrow = (arrowType, label) =>
      h(
        "li.step",
        h(
          `div.arrow.${arrowType}`,
          { title: ARROW_TITLES[arrowType] },
          label,
          arrowType !== "trade" && [" ", renderMuted(renderTime(event.time))],
        ),
      );
    const tradeFill = event.kind === "filled" && event.fill?.trade_id ? event.fill : null;
    // A leg fill gets only a trade arrow: the package fill has already reported the order's status.
    const isLegFill = tradeFill && orderHistory.legs;
    return [
      isNewRequest && renderArrow("request", describeRequest(event)),
      tradeFill && renderArrow("trade", describeFill(tradeFill, unmirrorOrder(event.order))),
      !isLegFill && renderArrow(INTERNAL_EVENT_KINDS.has(event.kind) ? "internal" : "report", describeReport(event)),
    ];
  });
  return h(
    "ol.sequence",
    h(
      "li.parties",
      [orderHistory.port, "Exchange", "Other side"].map((name) => h("span", name)),
    ),
    steps,
  );
}
