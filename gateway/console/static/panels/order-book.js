// The order book of one series, merged with the away quote, and forms that set the trading state and the away quote.

import { sendRequest } from "../control-api.js";
import { h } from "../dom.js";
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
  renderPriceInput,
  renderResettingForm,
  renderTable,
} from "../widgets.js";
import { formatOrderTerms } from "./order-history.js";

/** @typedef {Pick<Api.Order, "side" | "price" | "display_price" | "size"> & {order?: Api.Order}} BookRow The away quote's rows have no `order`. */

export const MAX_ROWS_PER_SIDE = 12;
const STATES_BY_LABEL = /** @type {const} */ ({ Halt: "halted", Open: "open", "Pre-open": "preopen", Close: "closed" });

/** @param {BookRow} row */
function renderDisplayPrice(row) {
  if (row.display_price === row.price) return row.display_price;
  return h("span.warning", row.display_price ?? "hidden");
}

/** @param {BookRow} row */
const renderSize = ({ size, order }) => [
  formatCount(size),
  order?.display_size && Number(order.display_size) < Number(size) ? renderMuted(` (${order.display_size} shown)`) : "",
];

/** @param {Api.Order} order */
const renderOwner = ({ efid, capacity, port }) => [
  renderIdentifier(efid),
  renderMuted([` ${capacity}`, port !== efid && efid !== "HOUSE" && [" · ", renderIdentifier(port)]]),
];

/** @type {Column<BookRow>[]} */
const COLUMNS = [
  ["Side", (row) => h(`span.${row.side}`, row.side === "buy" ? "bid" : "offer")],
  ["Ranked", (row) => h(`strong.${row.side}`, row.price), "number"],
  ["Displayed", renderDisplayPrice, "number"],
  ["Limit", ({ order }) => order && (order.limit ?? "market"), "number.muted"],
  ["Size", renderSize, "number"],
  ["Owner", ({ order }) => (order ? renderOwner(order) : "Away market")],
  ["Order", ({ order }) => order && renderLink("orders", order.id)],
  ["Terms", ({ order }) => order && formatOrderTerms(order), "wrap.muted"],
];

/** @type {(orders: Api.Order[]) => BookRow[]} */
const buildOrderRows = (orders) => orders.slice(0, MAX_ROWS_PER_SIDE).map((order) => ({ ...order, order }));

/**
 * Return the rows of one side, best price first. The away quote follows this venue's orders at the same price.
 * @param {Api.Order[]} orders
 * @param {Api.Side} side
 * @param {string | null} awayPrice
 * @param {number} awaySize
 */
function buildSideRows(orders, side, awayPrice, awaySize) {
  const rows = buildOrderRows(orders);
  if (awayPrice !== null) {
    const firstWorseIndex = rows.findIndex((row) => (side === "buy" ? 1 : -1) * (Number(awayPrice) - Number(row.price)) > 0);
    rows.splice(firstWorseIndex < 0 ? rows.length : firstWorseIndex, 0, {
      side,
      price: awayPrice,
      display_price: awayPrice,
      size: awaySize,
    });
  }
  return rows;
}

/**
 * Render a hint if a list in `book` has more than MAX_ROWS_PER_SIDE orders.
 * @param {Api.Book | Api.StrategyBook} book
 */
export const renderTruncationHint = (book) =>
  [book.bids, book.offers, book.waiting].some((orders) => orders.length > MAX_ROWS_PER_SIDE) &&
  renderHint(`The best ${MAX_ROWS_PER_SIDE} a side are shown. `, renderLink("orders", null, "Orders"), " has them all.");

/** @param {Api.Book} book */
function renderBookTable(book) {
  const bids = buildSideRows(book.bids, "buy", book.away_bid, book.away_bid_size);
  const offers = buildSideRows(book.offers, "sell", book.away_offer, book.away_offer_size).reverse();
  const waiting = buildOrderRows(book.waiting);
  const rows = [...offers, ...bids, ...waiting];
  if (!rows.length) return renderHint(`Nothing rests here. Send an order${book.type === "option" ? ", set the away market," : ""} or use the ticket.`);
  return renderTable(COLUMNS, rows, (row) => ({
    key: row.order?.id ?? row.side,
    href: row.order && buildHash("orders", row.order.id),
    className: `${row.order ? "" : "away"}.${row === bids[0] || row === waiting[0] ? "divided" : ""}`,
  }));
}

/**
 * @param {Api.Book} book
 * @param {Api.ExchangeQuote} [externalQuote] The part of the away market that the form sets, if there are linked exchanges.
 */
export function renderOrderBookPanel(book, externalQuote) {
  const away = externalQuote ?? { bid: book.away_bid, bid_size: book.away_bid_size, offer: book.away_offer, offer_size: book.away_offer_size };
  const path = { series: book.series };
  const isOption = book.type === "option";
  /** @param {FormValues} body */
  async function setAwayQuote(body) {
    await sendRequest("PUT", "/series/{series}/away", { path, body });
    return "The away market is set.";
  }
  async function unpinAwayQuote() {
    await sendRequest("DELETE", "/series/{series}/away", { path });
    return "The away quote moves with the market again.";
  }
  /** @param {Api.Book["state"]} state */
  async function setState(state) {
    await sendRequest("PUT", "/series/{series}/state", { path, body: { state } });
    return `${book.series} is ${state}.`;
  }
  const stateButtons = Object.entries(STATES_BY_LABEL).map(([label, state]) =>
    renderActionButton(label, () => setState(state), { disabled: book.expired || state === book.state }),
  );
  return renderPanel(
    isOption ? `${book.root} ${book.expiry} ${book.strike} ${book.call ? "call" : "put"}` : book.series,
    [
      book.cboe_symbol && renderMuted(["Cboe symbol ", h("code", book.cboe_symbol)]),
      renderBadge(book.expired ? "expired" : book.state),
      h("span.group", stateButtons),
    ],
    renderBookTable(book),
    renderTruncationHint(book),
    isOption &&
      renderResettingForm(
        "away",
        setAwayQuote,
        renderField("Away bid", renderPriceInput("bid", { value: away.bid, placeholder: "none" })),
        renderField("Bid size", renderNumberInput("bid_size", { value: away.bid_size || 10 })),
        renderField("Away offer", renderPriceInput("offer", { value: away.offer, placeholder: "none" })),
        renderField("Offer size", renderNumberInput("offer_size", { value: away.offer_size || 10 })),
        h("button", "Set away market"),
      ),
    book.away_held &&
      h(
        "div.fields.centered",
        renderBadge("pinned"),
        renderMuted("The simulated market does not move this away quote."),
        renderActionButton("Unpin", unpinAwayQuote),
      ),
  );
}
