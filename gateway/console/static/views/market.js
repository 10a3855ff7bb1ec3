// The option chain and the instruments, and the selected series' order book, order entry forms, auctions and trades.

import { fetchJson, fetchJsonOrNull, sendRequest } from "../control-api.js";
import { h } from "../dom.js";
import { renderAuctionPanel } from "../panels/auctions.js";
import { renderExchangeQuotesPanel } from "../panels/exchange-quotes.js";
import { renderInstrumentsPanel } from "../panels/instruments.js";
import { renderOptionChainPanel } from "../panels/option-chain.js";
import { MAX_ROWS_PER_SIDE, renderOrderBookPanel } from "../panels/order-book.js";
import { renderCrossEntryPanel, renderOrderEntryPanel } from "../panels/order-entry.js";
import { renderTradePanel } from "../panels/trades.js";
import { fetchLatestOrder, loadClasses, loadDefaultSeries } from "../support/default-series.js";
import { buildHash, renderActionButton, renderHint, renderPanel } from "../widgets.js";

export const title = "Market";
/** @type {string | undefined} */
let lastSeries;
/** @type {number | undefined} */
let lastOrderId;

/**
 * Return the series of the latest client order if that order is new, and otherwise the series last displayed.
 * It is written to the URL hash, so that later orders do not change the selection.
 */
async function resolveInitialSeries() {
  const initialHash = location.hash;
  const order = await fetchLatestOrder();
  if (order && order.id !== lastOrderId) [lastOrderId, lastSeries] = [order.id, order.series];
  if (order && location.hash === initialHash) history.replaceState(null, "", buildHash("market", lastSeries));
  return lastSeries;
}

/** @type {(label: string, state: Api.Series["state"]) => HTMLElement} */
const renderSetAllStatesButton = (label, state) =>
  renderActionButton(label, async () => {
    await sendRequest("PUT", "/state", { body: { state } });
    return `Every series is ${state}.`;
  });

/** @param {string | undefined} series */
const fetchBook = async (series) =>
  series ? fetchJsonOrNull("/series/{series}/book", { path: { series }, query: { limit: MAX_ROWS_PER_SIDE + 1 } }) : null;

const renderNoSeriesPanel = () =>
  renderPanel("Option chain", null, renderHint("No series is listed. Give a class expirations and strikes."));

/** @type {View["renderView"]} */
export const renderView = async (requestedSeries, health) => {
  const classes = await loadClasses(health);
  const book = (await fetchBook(requestedSeries || (await resolveInitialSeries()))) ?? (await fetchBook(await loadDefaultSeries(health)));
  if (!book) return renderNoSeriesPanel();
  const isOption = book.type === "option";
  const chainSeries = isOption ? book : classes.length > 0 && (await fetchBook(await loadDefaultSeries(health)));
  lastSeries = book.series;
  const stateButtons = h("span.group", renderSetAllStatesButton("Halt all", "halted"), renderSetAllStatesButton("Open all", "open"));
  const optionChainPanel = chainSeries && (await renderOptionChainPanel(classes, chainSeries, isOption && stateButtons, isOption));
  const instrumentsPanel = await renderInstrumentsPanel(book.series, !isOption && stateButtons);
  const quotes = health.exchanges.length > 1 ? await fetchJson("/series/{series}/quotes", { path: { series: book.series } }) : undefined;
  return [
    h(
      "div.column",
      requestedSeries && requestedSeries !== book.series && h("p.error", `${requestedSeries} is not listed.`),
      isOption ? optionChainPanel : instrumentsPanel,
      await renderTradePanel(book.series),
      isOption ? instrumentsPanel : optionChainPanel,
    ),
    h(
      "div.column",
      quotes && (await renderExchangeQuotesPanel(book.series, quotes, health)),
      renderOrderBookPanel(book, quotes?.at(-1)),
      renderOrderEntryPanel(book),
      isOption && renderCrossEntryPanel({ series: book.series }, book.series),
      isOption && (await renderAuctionPanel(health, book.series)),
    ),
  ];
};
