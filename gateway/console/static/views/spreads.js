// Strategies and running auctions, and the selected strategy's complex book, leg markets and order entry forms.

import { fetchJson, fetchJsonOrNull, sendRequest } from "../control-api.js";
import { h } from "../dom.js";
import { renderAuctionPanel } from "../panels/auctions.js";
import { MAX_ROWS_PER_SIDE, renderTruncationHint } from "../panels/order-book.js";
import { renderCrossEntryPanel, renderSpreadEntryPanel } from "../panels/order-entry.js";
import { formatOrderTerms } from "../panels/order-history.js";
import { formatLeg, formatStrategy } from "../support/complex-orders.js";
import {
  buildHash,
  formatCount,
  Paginator,
  renderBadge,
  renderBidOffer,
  renderField,
  renderForm,
  renderHint,
  renderIdentifier,
  renderLink,
  renderMuted,
  renderPanel,
  renderProperties,
  renderTable,
  renderTextInput,
} from "../widgets.js";

export const title = "Spreads";
const EXAMPLE_LEGS = "buy XYZ351221C00045000, sell 2 XYZ351221C00050000";
/** @type {Paginator<string>} */
const paginator = new Paginator();

/**
 * Parse legs of the form `SIDE [RATIO] SERIES` that are separated by commas or semicolons.
 * @param {string} text
 * @returns {Api.Leg[]}
 */
function parseLegs(text) {
  return text
    .split(/[,;]/)
    .filter((part) => part.trim())
    .map((part) => {
      const match = part.trim().match(/^(buy|sell)\s+(?:([0-9]{1,6})\s+)?([A-Z0-9]{1,6}(?:\s*[0-9]{6}[CP][0-9]{8})?)$/i);
      if (!match) throw new Error(`"${part.trim()}" is not a leg. Write them as in: ${EXAMPLE_LEGS}`);
      const [, side, ratio = 1, series] = match;
      return { side: /** @type {Api.Side} */ (side.toLowerCase()), ratio: Number(ratio), series: series.replace(/\s/g, "").toUpperCase() };
    });
}

/** @param {{legs?: string}} values */
async function createStrategy({ legs = "" }) {
  const strategy = await sendRequest("POST", "/strategies", { body: { legs: parseLegs(legs) } });
  location.hash = buildHash("spreads", strategy.strategy);
  return `Its book is for: ${strategy.legs.map(formatLeg).join(", ")}.`;
}

/** @type {Column<Api.Strategy>[]} */
const STRATEGY_COLUMNS = [
  ["Strategy", (row) => renderLink("spreads", row.strategy, formatStrategy(row.legs)), "wrap"],
  ["Complex book", (row) => renderBidOffer(row.bid, row.offer), "quote"],
  ["From the legs", (row) => renderBidOffer(row.legs_bid, row.legs_offer), "quote"],
];

/**
 * @param {Api.Response<"GET", "/strategies">} page
 * @param {string | undefined} selectedSymbol
 */
function renderStrategiesPanel({ items, next }, selectedSymbol) {
  /** @param {Api.Strategy} row */
  const getRowOptions = ({ strategy }) => ({ key: strategy, href: buildHash("spreads", strategy), isCurrent: strategy === selectedSymbol });
  return renderPanel(
    "Strategies",
    paginator.renderButtons(next, ["Back", "More"]),
    items.length
      ? renderTable(STRATEGY_COLUMNS, items, getRowOptions)
      : renderHint("No strategy yet. Send a complex order over FIX, or give its legs here."),
    renderForm(
      "define",
      createStrategy,
      renderField("Legs", renderTextInput("legs", { required: true, placeholder: "buy SERIES, sell 2 SERIES" })),
      h("button", "Open strategy"),
    ),
    renderHint(`For example: ${EXAMPLE_LEGS}`),
  );
}

/** @type {Column<Api.Order>[]} */
const ORDER_COLUMNS = [
  ["Side", (order) => h(`span.${order.side}`, order.side === "buy" ? "bid" : "offer")],
  ["Net price", (order) => h(`strong.${order.side}`, order.price ?? order.limit ?? "market"), "number"],
  ["Size", (order) => formatCount(order.size), "number"],
  ["Owner", (order) => [renderIdentifier(order.efid), renderMuted(` ${order.capacity}`)]],
  ["Order", (order) => renderLink("orders", order.id)],
  ["Terms", formatOrderTerms, "wrap.muted"],
];

/** @param {Api.StrategyBook} book */
function renderComplexBookPanel(book) {
  const [bids, offers, waiting] = [book.bids, book.offers, book.waiting].map((orders) => orders.slice(0, MAX_ROWS_PER_SIDE));
  const orders = [...offers.toReversed(), ...bids, ...waiting];
  /** @param {Api.Order} order */
  const getRowOptions = (order) => ({
    key: order.id,
    href: buildHash("orders", order.id),
    className: order === bids[0] || order === waiting[0] ? "divided" : "",
  });
  return renderPanel(
    "Complex book",
    renderMuted([h("code", book.strategy), " or, in the cboe dialect, ", h("code", book.cboe_symbol)]),
    renderProperties({
      "This book": renderBidOffer(book.bid, book.offer),
      "From the legs": renderBidOffer(book.legs_bid, book.legs_offer),
      "Trades with the legs": book.may_leg ? "yes" : "no",
    }),
    orders.length ? renderTable(ORDER_COLUMNS, orders, getRowOptions) : renderHint("No spread rests here."),
    renderTruncationHint(book),
  );
}

/** @type {Column<Api.StrategyBook["legs"][number]>[]} */
const LEG_COLUMNS = [
  ["A buyer", (leg) => h(`span.${leg.side}`, `${leg.side}s ${leg.ratio}`)],
  ["Series", (leg) => renderLink("market", leg.series)],
  ["This venue", (leg) => renderBidOffer(leg.bid, leg.offer), "quote"],
  ["Away", (leg) => renderBidOffer(leg.away_bid, leg.away_offer), "quote"],
  ["State", (leg) => renderBadge(leg.expired ? "expired" : leg.state)],
];

/** @param {Api.StrategyBook} book */
function renderStrategyDetail(book) {
  // Orders are sent with legs instead of the strategy's symbol, so that a recording does not depend on that generated symbol.
  const legs = book.legs.map(({ series, side, ratio }) => ({ series, side, ratio }));
  return [
    renderPanel(
      "Legs",
      null,
      renderTable(LEG_COLUMNS, book.legs, (leg) => ({ key: leg.series })),
    ),
    renderComplexBookPanel(book),
    renderSpreadEntryPanel(legs),
    renderCrossEntryPanel({ legs }, formatStrategy(legs)),
  ];
}

/** @type {View["renderView"]} */
export const renderView = async (requestedSymbol, health) => {
  const page = await fetchJson("/strategies", { query: { after: paginator.cursor, limit: 15 } });
  if (!page.items.length && paginator.cursor) {
    paginator.resetCursors();
    return renderView(requestedSymbol, health);
  }
  const symbol = requestedSymbol ?? page.items[0]?.strategy;
  const book =
    symbol && (await fetchJsonOrNull("/strategies/{strategy}", { path: { strategy: symbol }, query: { limit: MAX_ROWS_PER_SIDE + 1 } }));
  const emptyText = requestedSymbol
    ? `There is no strategy ${requestedSymbol}.`
    : "Choose a strategy to see its book beside the markets of its legs.";
  return [
    h("div.column", renderStrategiesPanel(page, symbol), await renderAuctionPanel(health)),
    h("div.column", book ? renderStrategyDetail(book) : renderPanel("Complex book", null, renderHint(emptyText))),
  ];
};
