// Chooses the series that a view or form starts with.

import { fetchJson } from "../control-api.js";

const EXAMPLE_SERIES = "XYZ351221C00050000"; // used throughout the documentation
/** @type {{key: string, classes: Api.OptionClass[], defaultSeries: string | undefined} | undefined} */
let cachedListing;

/**
 * GET /classes scans every series, so the result is cached until a series is listed or delisted, or the exchange is reset.
 * @param {Api.Health} health
 */
async function loadListing({ series, delisted_series: delistedCount, resets }) {
  const key = `${series} ${delistedCount} ${resets}`;
  if (cachedListing?.key !== key) {
    const classes = (await fetchJson("/classes")).filter((optionClass) => optionClass.expirations.length);
    const [candidate] = (await fetchJson("/series", { query: { root: "XYZ", after: EXAMPLE_SERIES.slice(0, -1), limit: 1 } })).items;
    const [first] = candidate?.series === EXAMPLE_SERIES ? [candidate] : (await fetchJson("/series", { query: { limit: 1 } })).items;
    cachedListing = { key, classes, defaultSeries: first?.series };
  }
  return cachedListing;
}

/** @param {Api.Health} health */
export const loadClasses = async (health) => (await loadListing(health)).classes;

/**
 * Return EXAMPLE_SERIES if it is listed, and otherwise the first listed series or instrument.
 * @param {Api.Health} health
 */
export const loadDefaultSeries = async (health) =>
  (await loadListing(health)).defaultSeries ?? (await fetchJson("/instruments", { query: { limit: 1 } })).items.at(0)?.series;

/**
 * Return the id and series of the latest client order. Rejected orders are skipped: their series may not exist.
 * @param {string} [compId] Restricts the search to one port.
 */
export async function fetchLatestOrder(compId) {
  const { items } = await fetchJson("/orders", { query: { state: "all", port: compId, house: false, limit: 10 } });
  const order = items.find(({ status }) => status !== "rejected");
  return order && { id: order.id, series: order.legs?.[0]?.series ?? order.series };
}

/**
 * Return the series of the latest client order, or else the default series.
 * @param {Api.Health} health
 * @param {string} [compId]
 */
export const fetchRecentSeries = async (health, compId) => (await fetchLatestOrder(compId))?.series ?? loadDefaultSeries(health);
