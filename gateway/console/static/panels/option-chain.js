// Calls and puts by strike, for the root and expiry of the selected series.

import { getErrorMessage, showNotification } from "../actions.js";
import { fetchJson } from "../control-api.js";
import { h } from "../dom.js";
import { buildHash, Paginator, renderBadge, renderBidOffer, renderPanel, renderSelect, renderTable } from "../widgets.js";

/** @typedef {{key: string, strike: string, C?: Api.Series, P?: Api.Series}} StrikeRow */

const STRIKES_PER_PAGE = 20;
/** @type {Paginator<string>} */
const paginator = new Paginator();
/** @type {string | undefined} The series for which `paginator` was last positioned. */
let displayedSeries;

// An OSI symbol ends with C or P and an eight-digit strike, so the symbols of one expiry and type sort by strike.
/** @param {string} symbol */
const getRootAndExpiry = (symbol) => symbol.slice(0, -9);
/** @param {string} symbol */
const getStrikeKey = (symbol) => symbol.slice(-8);

/** @type {(root: string, expiry?: string) => Promise<string>} */
const fetchFirstSeries = async (root, expiry) => (await fetchJson("/series", { query: { root, expiry, limit: 1 } })).items[0].series;

/**
 * Return the rows after the paginator's cursor, by ascending strike. More than STRIKES_PER_PAGE means that a next page exists.
 * @param {Api.Series} selected
 */
async function fetchStrikeRows({ series, root, expiry }) {
  /** @type {Map<string, StrikeRow>} */
  const rowsByKey = new Map();
  for (const callOrPut of "CP") {
    const after = getRootAndExpiry(series) + callOrPut + (paginator.cursor ?? "");
    for (const item of (await fetchJson("/series", { query: { root, expiry: expiry ?? undefined, after, limit: STRIKES_PER_PAGE + 1 } })).items) {
      if (item.series.at(-9) !== callOrPut) break;
      const key = getStrikeKey(item.series);
      rowsByKey.set(key, { ...rowsByKey.get(key), [callOrPut]: item, key, strike: item.strike ?? "" });
    }
  }
  return [...rowsByKey.values()].sort((a, b) => Number(a.key) - Number(b.key));
}

/**
 * Render a select that navigates to the series that `resolveSeries` returns for the new value.
 * @param {string} name
 * @param {string[]} choices
 * @param {string} selectedValue
 * @param {(value: string) => Promise<string>} resolveSeries
 */
function renderSeriesSelect(name, choices, selectedValue, resolveSeries) {
  /** @param {{target: HTMLInputElement}} event */
  async function handleChange({ target }) {
    try {
      location.hash = buildHash("market", await resolveSeries(target.value));
    } catch (error) {
      showNotification(getErrorMessage(error), true);
    }
  }
  return renderSelect(name, choices, selectedValue, { "aria-label": name, "data-key": `${name} ${selectedValue}`, onchange: handleChange });
}

/**
 * When `selected` changes, the chain moves to the page that contains its strike.
 * @param {Api.OptionClass[]} classes
 * @param {Api.Series} selected
 * @param {Child} toolbar
 * @param {boolean} isSelected False if `selected` only positions the chain, because another instrument is displayed.
 */
export async function renderOptionChainPanel(classes, selected, toolbar, isSelected) {
  const hasSelectionChanged = displayedSeries !== selected.series;
  if (hasSelectionChanged) paginator.resetCursors();
  displayedSeries = selected.series;
  let rows = await fetchStrikeRows(selected);
  while (hasSelectionChanged && rows.length > STRIKES_PER_PAGE && rows[STRIKES_PER_PAGE - 1].key < getStrikeKey(selected.series)) {
    paginator.cursors.push(rows[STRIKES_PER_PAGE - 1].key);
    rows = await fetchStrikeRows(selected);
  }
  /** @param {Api.Series} [series] */
  const renderVenueQuote = (series) =>
    series &&
    h(
      "a.cell",
      { href: buildHash("market", series.series), title: series.series, "aria-current": isSelected && series.series === selected.series && "true" },
      series.expired
        ? renderBadge("expired")
        : series.state === "open"
          ? renderBidOffer(series.bid, series.offer)
          : renderBadge(series.state),
    );
  /** @param {Api.Series} [series] */
  const renderAwayQuote = (series) =>
    series && [renderBidOffer(series.away_bid, series.away_offer), series.away_held && h("div", renderBadge("pinned"))];
  /** @type {Column<StrikeRow>[]} */
  const columns = [
    ["Call, away", (row) => renderAwayQuote(row.C), "quote.muted"],
    ["Call", (row) => renderVenueQuote(row.C), "quote"],
    ["Strike", (row) => row.strike, "quote.strike"],
    ["Put", (row) => renderVenueQuote(row.P), "quote"],
    ["Put, away", (row) => renderAwayQuote(row.P), "quote.muted"],
  ];
  const roots = classes.map(({ root }) => root);
  const expirations = classes.find(({ root }) => root === selected.root)?.expirations ?? [];
  return renderPanel(
    "Option chain",
    [
      renderSeriesSelect("Root", roots, selected.root, fetchFirstSeries),
      renderSeriesSelect("Expiry", expirations, selected.expiry ?? "", (expiry) => fetchFirstSeries(selected.root, expiry)),
      paginator.renderButtons(rows.length > STRIKES_PER_PAGE && rows[STRIKES_PER_PAGE - 1].key, ["Lower", "Higher"]),
      toolbar,
    ],
    renderTable(columns, rows.slice(0, STRIKES_PER_PAGE), (row) => ({ key: row.key })),
  );
}
