// The listed stocks, futures and other instruments that are not options.

import { fetchJson } from "../control-api.js";
import { buildHash, Paginator, renderBadge, renderBidOffer, renderLink, renderPanel, renderTable } from "../widgets.js";

const INSTRUMENTS_PER_PAGE = 15;
/** @type {Paginator<string>} */
const paginator = new Paginator();

/** @type {Column<Api.Series>[]} */
const COLUMNS = [
  ["Symbol", (row) => renderLink("market", row.series)],
  ["Type", (row) => row.type],
  ["Market", (row) => (row.state === "open" ? renderBidOffer(row.bid, row.offer) : renderBadge(row.state)), "quote"],
  ["Tick", (row) => row.tick_size, "number.muted"],
  ["Lot", (row) => row.lot_size, "number.muted"],
];

/**
 * Render a page of the instruments, or nothing if none is listed.
 * @param {string} selectedSymbol
 * @param {Child} toolbar
 */
export async function renderInstrumentsPanel(selectedSymbol, toolbar) {
  const { items, next } = await fetchJson("/instruments", { query: { after: paginator.cursor, limit: INSTRUMENTS_PER_PAGE } });
  if (!items.length && !paginator.cursor) return null;
  /** @param {Api.Series} row */
  const getRowOptions = ({ series }) => ({ key: series, href: buildHash("market", series), isCurrent: series === selectedSymbol });
  return renderPanel("Instruments", [paginator.renderButtons(next, ["Back", "More"]), toolbar], renderTable(COLUMNS, items, getRowOptions));
}
