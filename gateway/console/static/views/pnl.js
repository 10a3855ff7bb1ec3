// Where each EFID's money went: P&L over time, markouts, requote latency, the worst fills and the positions.

import { fetchJson, fetchJsonOrNull, fetchTradesCsv } from "../control-api.js";
import { downloadBlob, h } from "../dom.js";
import { formatAmount, renderPnlPlotPanel } from "../panels/pnl-plot.js";
import {
  buildHash,
  formatCount,
  renderActionButton,
  renderBidOffer,
  renderHint,
  renderIdentifier,
  renderLink,
  renderMuted,
  renderPanel,
  renderSide,
  renderTable,
  renderTime,
} from "../widgets.js";

export const title = "P&L";
const MAX_LISTED_MOVES = 6;

/** @param {string | number} amount */
const getSignClass = (amount) => (Number(amount) < 0 ? "sell" : Number(amount) > 0 ? "buy" : "");

/** @param {string} amount */
const renderAmount = (amount) => h(`span.${getSignClass(amount)}`, { title: amount }, formatAmount(amount));

/** @param {string | null} price */
function renderAveragePrice(price) {
  if (price === null) return renderMuted("–");
  return h("span", { title: price }, price.length > 8 ? Number(price).toLocaleString("en-US", { maximumSignificantDigits: 7 }) : price);
}

/** @param {number | null} milliseconds */
function formatDuration(milliseconds) {
  if (milliseconds === null) return "–";
  const [value, unit] = milliseconds < 10_000 ? [milliseconds, "ms"] : [milliseconds / 1000, "s"];
  return `${value.toLocaleString("en-US", { minimumFractionDigits: 1, maximumFractionDigits: 1 })} ${unit}`;
}

/**
 * Render a bar for the magnitude of `value`, relative to the greatest magnitude in `values`.
 * @param {string | number | null} value
 * @param {(string | number | null)[]} values
 * @param {string} className
 */
const renderBar = (value, values, className) =>
  h(`progress.bar.${className}`, {
    value: Math.abs(Number(value)),
    max: Math.max(...values.map((other) => Math.abs(Number(other)))) || 1,
    "aria-hidden": "true",
  });

/** @param {{efid: string, currency: string}} account */
const getAccountId = ({ efid, currency }) => `${efid} ${currency}`;

/** @type {Column<Api.PnlSummary>[]} */
const ACCOUNT_COLUMNS = [
  ["EFID", (account) => renderIdentifier(renderLink("pnl", getAccountId(account), account.efid))],
  ["Currency", (account) => account.currency],
  ["Fills", (account) => formatCount(account.fill_count), "number"],
  ["Realized", (account) => renderAmount(account.realized_pnl), "number"],
  ["Unrealized", (account) => renderAmount(account.unrealized_pnl), "number"],
  ["Total", (account) => h("strong", renderAmount(account.total_pnl)), "number"],
  ["Fees", (account) => formatAmount(account.fees, "negative"), "number"],
  ["After fees", (account) => renderAmount(account.net_pnl), "number"],
];

/** @type {Column<Api.Pnl["worst_fills"][number]>[]} */
const FILL_COLUMNS = [
  ["Time", (fill) => renderLink("orders", fill.order_id, renderTime(fill.time))],
  ["Series", (fill) => renderLink("market", fill.series)],
  ["Fill", (fill) => [renderSide(fill.side), ` ${fill.size} at ${fill.price}`]],
  ["NBBO at the fill", (fill) => renderBidOffer(fill.nbbo_bid, fill.nbbo_offer)],
  ["Later mark", (fill) => [fill.mark_price, renderMuted(` at ${fill.horizon_seconds} s`)]],
  ["Markout", (fill) => renderAmount(fill.markout), "number"],
  ["Age", (fill) => [renderMuted(fill.quote ? "quote, " : "order, "), formatDuration(fill.age_ms)], "number"],
];

async function exportTrades() {
  downloadBlob(await fetchTradesCsv(), "trades.csv");
  return "Exported every trade.";
}

/** @param {Api.Pnl} pnl */
function renderMarkoutPanel({ markouts }) {
  const amounts = markouts.map(({ amount }) => amount);
  /** @type {Column<Api.Pnl["markouts"][number]>[]} */
  const columns = [
    ["Midpoint", ({ seconds }) => (seconds ? `after ${seconds} s` : "at the fill")],
    ["Fills", (markout) => formatCount(markout.fill_count), "number"],
    ["Markout", (markout) => (markout.fill_count ? renderAmount(markout.amount) : renderMuted("–")), "number"],
    ["", ({ amount }) => renderBar(amount, amounts, getSignClass(amount)), "wrap"],
  ];
  return renderPanel(
    "Markouts",
    renderMuted("The gain on every fill, valued at a later midpoint"),
    renderTable(columns, markouts, ({ seconds }) => ({ key: seconds })),
  );
}

/** @param {Api.Pnl} pnl */
function renderRequotePanel({ requote_latency: latency }) {
  const moves = latency.moves.slice(-MAX_LISTED_MOVES).reverse();
  const latencies = moves.map((move) => move.latency_ms);
  /** @type {Column<(typeof moves)[number]>[]} */
  const columns = [
    ["Move", (move) => renderTime(move.time)],
    ["Root", (move) => move.root],
    ["Next quote", (move) => (move.latency_ms === null ? h("span.error", "none") : formatDuration(move.latency_ms)), "number"],
    ["", (move) => renderBar(move.latency_ms, latencies, "accent"), "wrap"],
  ];
  const summary = `${formatCount(latency.count)} answered, median ${formatDuration(latency.median_ms)}, longest ${formatDuration(latency.max_ms)}`;
  return renderPanel(
    "Requote latency",
    moves.length > 0 && renderMuted(summary),
    moves.length
      ? renderTable(columns, moves, (move) => ({ key: `${move.time} ${move.root}` }))
      : renderHint("No underlying has moved while this EFID had quotes in it."),
  );
}

/** @param {Api.Pnl} pnl */
function renderPositionPanel({ positions, position_count: positionCount }) {
  const totals = positions.map((position) => position.total_pnl);
  /** @type {Column<(typeof positions)[number]>[]} */
  const columns = [
    ["Series", (position) => renderLink("market", position.series)],
    ["Position", (position) => position.position, "number"],
    ["Average price", (position) => renderAveragePrice(position.average_price), "number"],
    ["Mark", (position) => position.mark_price, "number"],
    ["Realized", (position) => renderAmount(position.realized_pnl), "number.from-medium"],
    ["Unrealized", (position) => renderAmount(position.unrealized_pnl), "number.from-medium"],
    ["Total", (position) => renderAmount(position.total_pnl), "number"],
    ["", (position) => renderBar(position.total_pnl, totals, getSignClass(position.total_pnl)), "wrap"],
  ];
  const isTruncated = positionCount > positions.length;
  return renderPanel(
    "Positions",
    renderMuted(isTruncated ? `The ${positions.length} largest gains and losses of ${formatCount(positionCount)}` : "Worst first"),
    renderTable(columns, positions, (position) => ({ key: position.series })),
  );
}

/** @param {Api.Pnl} pnl */
const renderAnalysis = (pnl) => [
  renderPnlPlotPanel(pnl),
  h("div.pair", renderMarkoutPanel(pnl), renderRequotePanel(pnl)),
  renderPanel(
    "Worst fills",
    renderMuted("The age is that of the quote or order when it traded"),
    pnl.worst_fills.length
      ? renderTable(FILL_COLUMNS, pnl.worst_fills, (fill) => ({ key: `${fill.trade_id} ${fill.side}` }))
      : renderHint("No fill has a negative markout."),
  ),
  pnl.positions.length > 0 && renderPositionPanel(pnl),
];

/** @param {string | undefined} selectedId An EFID and a currency. The default is the account with the lowest P&L. */
export async function renderView(selectedId) {
  const accounts = await fetchJson("/pnl");
  const worstAccount = accounts.toSorted((a, b) => Number(a.total_pnl) - Number(b.total_pnl)).at(0);
  const [efid, currency] = (selectedId ?? (worstAccount ? getAccountId(worstAccount) : "")).split(" ");
  const pnl = efid ? await fetchJsonOrNull("/pnl/{efid}", { path: { efid }, query: { currency } }) : null;
  /** @param {Api.PnlSummary} account */
  function getRowOptions(account) {
    const key = getAccountId(account);
    return { key, href: buildHash("pnl", key), isCurrent: Boolean(pnl && key === getAccountId(pnl)) };
  }
  return h(
    "div.column",
    renderPanel(
      "Accounts",
      [renderMuted("Fee amounts are Bulkport's placeholders unless [fees] sets them"), renderActionButton("Export trades", exportTrades)],
      accounts.length ? renderTable(ACCOUNT_COLUMNS, accounts, getRowOptions) : renderHint("No client has traded yet."),
    ),
    pnl ? renderAnalysis(pnl) : efid && h("p.error", `There is no account ${selectedId}.`),
  );
}
