// One series on every linked exchange, side by side, with the NBBO.

import { fetchJson, fetchJsonOrNull } from "../control-api.js";
import { h } from "../dom.js";
import { getCurrentExchange, selectExchange } from "../support/exchange-selection.js";
import { formatCount, renderActionButton, renderBadge, renderMuted, renderPanel } from "../widgets.js";

const EXTERNAL_EXCHANGE = "AWAY";
const MAX_LEVELS = 3;
const MAX_ORDERS_PER_SIDE = 100;

/** @typedef {[price: string, size: number | string]} Level */
/** @typedef {{name: string, heading: Child, note: Child, offers: Level[], bids: Level[], isOpen: boolean}} QuoteColumn */

/**
 * Return the best displayed price levels of `orders`, which are on `side`. A level that may be incomplete is omitted.
 * @param {Api.Order[]} orders
 * @param {Api.Side} side
 * @returns {Level[]}
 */
function aggregateLevels(orders, side) {
  /** @type {Map<string, number>} */
  const sizesByPrice = new Map();
  for (const { display_price: price, display_size: size } of orders) {
    if (price !== null) sizesByPrice.set(price, (sizesByPrice.get(price) ?? 0) + Number(size));
  }
  const levels = [...sizesByPrice].sort(([first], [second]) => (side === "buy" ? -1 : 1) * (Number(first) - Number(second)));
  return (orders.length < MAX_ORDERS_PER_SIDE ? levels : levels.slice(0, -1)).slice(0, MAX_LEVELS);
}

/** @type {(price: string | null, size: number | string) => Level[]} */
const buildBestLevel = (price, size) => (price === null ? [] : [[price, size]]);

/**
 * @param {string} series
 * @param {Api.ExchangeQuote} quote
 * @param {string | undefined} currentExchange
 * @returns {Promise<QuoteColumn>}
 */
async function loadColumn(series, quote, currentExchange) {
  const { exchange: name, state } = quote;
  const best = { bids: buildBestLevel(quote.bid, quote.bid_size), offers: buildBestLevel(quote.offer, quote.offer_size) };
  if (name === EXTERNAL_EXCHANGE) return { name, heading: "Away", note: renderMuted("external"), ...best, isOpen: true };
  const book = await fetchJsonOrNull("/series/{series}/book", { path: { series }, query: { exchange: name, limit: MAX_ORDERS_PER_SIDE } });
  const [bids, offers] = [aggregateLevels(book?.bids ?? [], "buy"), aggregateLevels(book?.offers ?? [], "sell")];
  function showExchange() {
    selectExchange(name);
    return `The console shows ${name}.`;
  }
  return {
    name,
    heading: renderActionButton(name, showExchange, { "aria-pressed": String(name === currentExchange) }),
    note: renderBadge(state),
    bids: bids.length ? bids : best.bids,
    offers: offers.length ? offers : best.offers,
    isOpen: state === "open",
  };
}

/**
 * Render the level at `depth` on one side of each column. A level at `bestPrice` on an open exchange is emphasized.
 * @param {QuoteColumn[]} columns
 * @param {"bids" | "offers"} sideKey
 * @param {number} depth
 * @param {string | null} bestPrice
 */
function renderLevelRow(columns, sideKey, depth, bestPrice) {
  const [side, label] = sideKey === "bids" ? ["buy", "Bid"] : ["sell", "Offer"];
  const cells = columns.map(({ name, isOpen, [sideKey]: levels }) => {
    const [price, size] = levels[depth] ?? [];
    const isBest = isOpen && price === bestPrice;
    const content = size === undefined ? !depth && renderMuted("–") : [h(isBest ? `strong.${side}` : "span", price), renderMuted(` × ${formatCount(size)}`)];
    return h(`td.number.${isOpen ? "" : "muted"}`, { "data-label": name }, content);
  });
  const className = sideKey === "bids" && !depth ? "divided" : "";
  return h(`tr.${className}`, { "data-key": `${sideKey} ${depth}` }, h(`td.${side}`, depth ? renderMuted(`${label} ${depth + 1}`) : label), cells);
}

/**
 * @param {string} series
 * @param {Api.ExchangeQuote[]} quotes
 * @param {Api.Health} health
 */
export async function renderExchangeQuotesPanel(series, quotes, health) {
  const nbbo = await fetchJson("/series/{series}/nbbo", { path: { series } });
  const columns = await Promise.all(quotes.map((quote) => loadColumn(series, quote, getCurrentExchange(health))));
  const [bids, offers] = [buildBestLevel(nbbo.bid, nbbo.bid_size), buildBestLevel(nbbo.offer, nbbo.offer_size)];
  const spread = nbbo.bid && nbbo.offer ? Number(nbbo.offer) - Number(nbbo.bid) : 1;
  columns.unshift({ name: "NBBO", heading: "NBBO", note: spread <= 0 && renderBadge(spread ? "crossed" : "locked"), bids, offers, isOpen: true });
  /** @param {"bids" | "offers"} sideKey */
  const listDepths = (sideKey) => [...Array(Math.max(1, ...columns.map((column) => column[sideKey].length))).keys()];
  const rows = [
    ...listDepths("offers").reverse().map((depth) => renderLevelRow(columns, "offers", depth, nbbo.offer)),
    ...listDepths("bids").map((depth) => renderLevelRow(columns, "bids", depth, nbbo.bid)),
  ];
  const headings = columns.map(({ heading, note }) => h("th.number", { scope: "col" }, heading, " ", note));
  return renderPanel("All exchanges", renderMuted(series), h("div.scroll", h("table", h("thead", h("tr", h("th", { scope: "col" }, "Side"), headings)), h("tbody", rows))));
}
