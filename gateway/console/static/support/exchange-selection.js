// The exchange that the console shows, where there are several. It is stored for the browser tab.

import { loadState, saveState } from "./view-state.js";

const STATE_KEY = "exchange";
// The routes that concern one exchange, other than the lists of orders and trades, which show all.
const EXCHANGE_ROUTES = new Set([
  ...["/health", "/classes", "/series", "/series/{series}/book", "/instruments", "/obligations", "/risk"].map((route) => `GET ${route}`),
  ...["/strategies", "/strategies/{strategy}", "/auctions", "/auctions/ended"].map((route) => `GET ${route}`),
  ...["/orders", "/crosses", "/strategies", "/risk", "/risk/{name}/trip", "/risk/{name}/reset"].map((route) => `POST ${route}`),
  ...["/state", "/series/{series}/state", "/classes/{root}/state", "/risk/{name}"].map((route) => `PUT ${route}`),
  "DELETE /risk/{name}",
]);

/** Return the name of the selected exchange, or null for the first. */
export const getSelectedExchange = () => loadState(STATE_KEY, /** @type {string | null} */ (null));

/** @param {string | null} name */
export const selectExchange = (name) => saveState(STATE_KEY, name);

/**
 * Return the query parameter that selects the exchange, if `route` with `method` concerns one.
 * @type {(method: string, route: string) => {exchange?: string | null}}
 */
export const buildExchangeQuery = (method, route) => (EXCHANGE_ROUTES.has(`${method} ${route}`) ? { exchange: getSelectedExchange() } : {});

/**
 * Return the exchange that `health` describes.
 * @param {Api.Health} health
 */
export const getCurrentExchange = (health) => health.exchanges.find((exchange) => exchange.comp_id === health.comp_id)?.name;
