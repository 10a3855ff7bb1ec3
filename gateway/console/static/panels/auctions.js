// The running auctions, each with a form for a house response, and the results of the latest ones.

import { fetchJson, sendRequest } from "../control-api.js";
import { renderRuleButton } from "../dialogs.js";
import { h } from "../dom.js";
import { formatStrategy, getOppositeSide } from "../support/complex-orders.js";
import { renderFreezeButton } from "../views/controls.js";
import {
  formatCount,
  renderActionButton,
  renderBadge,
  renderField,
  renderHint,
  renderLink,
  renderMuted,
  renderNetPriceInput,
  renderNumberInput,
  renderPanel,
  renderResettingForm,
  renderSide,
  renderTime,
} from "../widgets.js";
import { CROSS_LABELS, describeOrderResult, renderCapacityField } from "./order-entry.js";

const AUCTION_LABELS = { ...CROSS_LABELS, complex: "Complex order auction", "step-up": "Step Up" };
const MAX_DISPLAYED_COUNT = 10; // of auctions, and of the responses to each
const MAX_RESULT_COUNT = 3;

/** @param {Api.Order} order */
const renderInstrumentLink = ({ legs, series }) => (legs ? renderLink("spreads", series, formatStrategy(legs)) : renderLink("market", series));

/** @param {Api.Auction} auction */
function renderAuction({ id, kind, ends, order, responses }) {
  /** @param {FormValues} body */
  const submitResponse = async (body) =>
    describeOrderResult(await sendRequest("POST", "/auctions/{auction_id}/responses", { path: { auction_id: id }, body }));
  const responseLabels = responses
    .slice(0, MAX_DISPLAYED_COUNT)
    .map(({ size, limit, efid }) => `${formatCount(size)} at ${limit} (${efid})`);
  const ellipsis = responses.length > MAX_DISPLAYED_COUNT ? ", …" : "";
  return h(
    "div.auction",
    { "data-key": id, role: "group", "aria-label": `Auction ${id}` },
    h(
      "div.line",
      h("strong", `${AUCTION_LABELS[kind]} ${id}`),
      renderMuted(["ends ", renderTime(ends)]),
      renderLink("orders", order.id, `order ${order.id}`),
    ),
    h("div", renderSide(order.side), ` ${formatCount(order.size)} at ${order.limit ?? "market"}: `, renderInstrumentLink(order)),
    h("div.muted", responses.length ? `Responses: ${responseLabels.join(", ")}${ellipsis}` : "No response yet."),
    renderResettingForm(
      "response",
      submitResponse,
      renderField("Size", renderNumberInput("size", { placeholder: order.size })),
      renderField("Price", renderNetPriceInput("price", { value: order.limit, required: true })),
      renderCapacityField("Capacity", "capacity", "M"),
      h(`button.${getOppositeSide(order.side)}`, `Respond to ${getOppositeSide(order.side)}`),
    ),
  );
}

/** @param {Api.AuctionResult} result */
function renderAuctionResult({ id, kind, order, events }) {
  // A complex order has a package fill, which has no trade id, and a fill for each leg.
  const fills = events.flatMap((event) => (event.kind === "filled" && event.fill && !(order.legs && event.fill.trade_id) ? [event.fill] : []));
  const fillLabels = fills.slice(0, MAX_DISPLAYED_COUNT).map(({ size, price }) => `${formatCount(size)} at ${price}`);
  const cancelEvent = events.findLast((event) => event.kind === "cancelled");
  return h(
    "div.auction",
    { "data-key": `ended ${id}`, role: "group", "aria-label": `Ended auction ${id}` },
    h("div.line", h("strong", `${AUCTION_LABELS[kind]} ${id}`), renderBadge("ended"), renderLink("orders", order.id, `order ${order.id}`)),
    h("div", renderSide(order.side), ` ${formatCount(order.ordered)} at ${order.limit ?? "market"}: `, renderInstrumentLink(order)),
    h(
      "div",
      fills.length ? `Traded ${fillLabels.join(", ")}${fills.length > MAX_DISPLAYED_COUNT ? ", …" : ""}.` : "Nothing traded.",
      Number(order.size) > 0 && ` ${formatCount(order.size)} stayed open.`,
      cancelEvent && [` Cancelled${cancelEvent.text ? `: ${cancelEvent.text}` : ""}. `, cancelEvent.rule && renderRuleButton(cancelEvent.rule)],
    ),
  );
}

/**
 * @param {Api.Health} health
 * @param {string} [series] Restricts the panel to one series.
 */
export async function renderAuctionPanel({ frozen, time }, series) {
  const auctions = (await fetchJson("/auctions")).filter((auction) => !series || auction.order.series === series);
  const results = await fetchJson("/auctions/ended", { query: { series, limit: MAX_RESULT_COUNT } });
  async function endAuctions() {
    const remainingMs = Math.max(...auctions.map((auction) => Date.parse(auction.ends))) - Date.parse(time);
    await sendRequest("POST", "/clock/advance", { body: { seconds: (Math.max(remainingMs, 0) + 1) / 1000 } });
    return "The clock has moved past their end.";
  }
  return renderPanel(
    "Auctions",
    [frozen && auctions.length > 0 && renderActionButton("End auctions", endAuctions), renderFreezeButton(frozen)],
    auctions.slice(0, MAX_DISPLAYED_COUNT).map(renderAuction),
    auctions.length > MAX_DISPLAYED_COUNT && renderHint(`The oldest ${MAX_DISPLAYED_COUNT} of ${formatCount(auctions.length)} are shown.`),
    !auctions.length && renderHint(frozen ? "None is running." : "None is running. One lasts a moment, so freeze the clock first."),
    results.map(renderAuctionResult),
  );
}
