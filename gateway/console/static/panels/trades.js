// The trades of one series, with buttons that bust or correct them.

import { fetchJson, fetchJsonOrNull, sendRequest } from "../control-api.js";
import { openFormDialog, requestConfirmation } from "../dialogs.js";
import { h } from "../dom.js";
import {
  formatCount,
  Paginator,
  renderActionButton,
  renderBadge,
  renderField,
  renderHint,
  renderIdentifier,
  renderLink,
  renderMuted,
  renderPanel,
  renderPriceInput,
  renderSizeInput,
  renderTable,
  renderTime,
} from "../widgets.js";
import { isHouseIncluded, renderHouseCheckbox } from "./house-filter.js";

/** @type {Paginator<number>} */
const paginator = new Paginator();
/** @type {string | undefined} The series to which the cursors of `paginator` belong. */
let displayedSeries;

/**
 * Return a description of each simple order in the trade whose limit `price` would violate.
 * @param {number} tradeId
 * @param {string} price
 */
async function listViolatedLimits(tradeId, price) {
  const { items } = await fetchJson("/trades", { query: { before: tradeId + 1, limit: 1 } });
  const parties = items.filter((trade) => trade.id === tradeId).flatMap((trade) => trade.sides.filter((party) => !party.strategy));
  const orders = await Promise.all(parties.map((party) => fetchJsonOrNull("/orders/{order_id}", { path: { order_id: String(party.order_id) } })));
  return orders
    .map((order) => order?.events.find((event) => event.fill?.trade_id === tradeId)?.order ?? order)
    .filter((order) => order?.limit && (order.side === "buy" ? 1 : -1) * (Number(price) - Number(order.limit)) > 0)
    .map((order) => `order ${order?.id}, a ${order?.side} limited to ${order?.limit}`);
}

/**
 * @param {number} tradeId
 * @param {Api.Trade | Api.Fill} trade
 */
function openCorrectionDialog(tradeId, trade) {
  /** @param {FormValues} body */
  async function correctTrade(body) {
    const violatedLimits = body.price ? await listViolatedLimits(tradeId, body.price) : [];
    const prompt = `${body.price} is past the limit of ${violatedLimits.join(", and of ")}.`;
    if (violatedLimits.length && !(await requestConfirmation(`Correct trade ${tradeId} past a limit?`, prompt, "Correct anyway"))) return "";
    const corrected = await sendRequest("POST", "/trades/{trade_id}/correct", { path: { trade_id: tradeId }, body });
    return `Trade ${tradeId} is corrected to ${formatCount(corrected.size)} at ${corrected.price}.`;
  }
  openFormDialog(
    `Correct trade ${tradeId}`,
    `It stands as ${formatCount(trade.size)} at ${trade.price}. Change its price, lower its size, or both.`,
    correctTrade,
    renderField("New size", renderSizeInput(trade.series, "size", { placeholder: trade.size, max: trade.size })),
    renderField("New price", renderPriceInput("price", { placeholder: trade.price })),
    h("button.primary", "Correct trade"),
  );
}

/**
 * @param {number} tradeId
 * @param {Api.Trade | Api.Fill} trade Has the size and price after any earlier correction.
 */
export function renderAmendButtons(tradeId, trade) {
  async function bustTrade() {
    const prompt = `It stands as ${formatCount(trade.size)} at ${trade.price} in ${trade.series}. This cannot be undone.`;
    if (!(await requestConfirmation(`Bust trade ${tradeId}?`, prompt, "Bust trade"))) return "";
    await sendRequest("POST", "/trades/{trade_id}/bust", { path: { trade_id: tradeId } });
    return `Trade ${tradeId} is busted.`;
  }
  return h(
    "span.group",
    h("button", { onclick: () => openCorrectionDialog(tradeId, trade) }, "Correct"),
    renderActionButton("Bust", bustTrade),
  );
}

/**
 * @param {Api.Trade} trade
 * @param {Api.Side} side
 */
function renderParty(trade, side) {
  const party = trade.sides.find((candidate) => candidate.side === side);
  if (!party) return renderMuted(trade.sides[0].liquidity === "routed" ? "away market" : "house");
  return [
    renderIdentifier(renderLink("orders", party.order_id, party.efid)),
    renderMuted(` ${party.liquidity}${party.exchange ? ` ${party.liquidity === "routed" ? "from" : "on"} ${party.exchange}` : ""}`),
    party.strategy && [" ", renderLink("spreads", party.strategy, "leg")],
  ];
}

/** @type {Column<Api.Trade>[]} */
const COLUMNS = [
  ["Trade", (trade) => trade.id, "number"],
  ["Time", (trade) => renderTime(trade.time)],
  ["Size", (trade) => formatCount(trade.size), "number"],
  ["Price", (trade) => trade.price, "number"],
  ["Buyer", (trade) => renderParty(trade, "buy"), "wrap-words"],
  ["Seller", (trade) => renderParty(trade, "sell"), "wrap-words"],
  [
    "",
    (trade) => [trade.status !== "done" && renderBadge(trade.status), trade.status !== "busted" && renderAmendButtons(trade.id, trade)],
    "wrap-words",
  ],
];

/** @param {string} series */
export async function renderTradePanel(series) {
  if (displayedSeries !== series) paginator.resetCursors();
  displayedSeries = series;
  const { items, next } = await fetchJson("/trades", { query: { series, house: isHouseIncluded(), before: paginator.cursor, limit: 15 } });
  const emptyText = next
    ? "None among these trades. Older looks further back."
    : `${isHouseIncluded() ? "Nothing" : "No client"} has traded in this series.`;
  return renderPanel(
    "Trades",
    [renderMuted(series), renderHouseCheckbox(() => paginator.resetCursors()), paginator.renderButtons(next)],
    items.length ? renderTable(COLUMNS, items, (trade) => ({ key: trade.id })) : renderHint(emptyText),
  );
}
