// Client for the control API, which is the console's only interface to the exchange.

import { buildExchangeQuery } from "./support/exchange-selection.js";

const TIMEOUT_MS = 10_000;

/** The request failed or timed out, or the response was not JSON. */
export class ConnectionError extends Error {}

/**
 * Return one detail of an API error as a sentence. `label` is that of the input for its field, if there is one.
 * @param {Api.ErrorDetail} detail
 * @param {string | null} [label]
 */
export function formatErrorDetail({ loc, msg }, label) {
  const isPredicate = /^(should|is) /.test(msg);
  const subject = label ?? (isPredicate ? String(loc.at(-1)).replaceAll("_", " ") : "");
  const text = `${subject}${subject && (isPredicate ? " " : ": ")}${msg}`.replaceAll("`", "");
  return text.replace(/^[a-z](?=[a-z]*[ :])/, (letter) => letter.toUpperCase());
}

/** The response had a status outside 200-299. */
export class HttpError extends Error {
  /**
   * @param {number} status
   * @param {Api.ErrorDetail[]} details
   */
  constructor(status, details) {
    super(details.map((detail) => formatErrorDetail(detail)).join("; "));
    this.status = status;
    this.details = details;
  }
}

/** @param {string} token */
export const setToken = (token) => sessionStorage.setItem("token", token);

function getAuthorizationHeader() {
  const token = sessionStorage.getItem("token");
  return token ? { Authorization: `Bearer ${token}` } : undefined;
}

/**
 * Replace each `{name}` in `route` with its percent-encoded value from `path`, and append the non-empty values of `query`.
 * @param {string} route
 * @param {{path?: object, query?: object}} options
 */
function buildUrl(route, { path = {}, query = {} }) {
  const pathValues = new Map(Object.entries(path));
  const url = `api${route.replace(/\{(\w+)\}/g, (_, name) => encodeURIComponent(pathValues.get(name)))}`;
  const queryEntries = Object.entries(query).filter(([, value]) => value !== null && value !== undefined && value !== "");
  return queryEntries.length ? `${url}?${new URLSearchParams(queryEntries)}` : url;
}

/**
 * Send a request and return its parsed response. `route` is a path template of the OpenAPI document, without `/api`.
 * @template {Api.Method} M
 * @template {Api.Route<M>} R
 * @param {M} method
 * @param {R} route
 * @param {Api.Options<M, R>} options
 * @returns {Promise<Api.Response<M, R>>}
 */
export async function sendRequest(method, route, options = {}) {
  let response, responseBody;
  try {
    const query = { ...buildExchangeQuery(method, route), ...options.query };
    response = await fetch(buildUrl(route, { path: options.path, query }), {
      method,
      headers: { "Content-Type": "application/json", ...getAuthorizationHeader() },
      body: options.body && JSON.stringify(options.body),
      cache: "no-store",
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    responseBody = await response.json();
  } catch {
    throw new ConnectionError("The exchange does not answer.");
  }
  if (!response.ok) throw new HttpError(response.status, responseBody.detail);
  return responseBody;
}

/**
 * @template {Api.Route<"GET">} R
 * @param {R} route
 * @param {Api.Options<"GET", R>} [options]
 * @returns {Promise<Api.Response<"GET", R>>}
 */
export const fetchJson = (route, options) => sendRequest("GET", route, options);

/**
 * Like `fetchJson`, but return null for status 404 or 422, such as for an order id from before a reset.
 * @template {Api.Route<"GET">} R
 * @param {R} route
 * @param {Api.Options<"GET", R>} [options]
 * @returns {Promise<Api.Response<"GET", R> | null>}
 */
export async function fetchJsonOrNull(route, options) {
  try {
    return await fetchJson(route, options);
  } catch (error) {
    if (error instanceof HttpError && (error.status === 404 || error.status === 422)) return null;
    throw error;
  }
}

/** Return the CSV file of every trade. It may be large, so there is no timeout. */
export async function fetchTradesCsv() {
  const response = await fetch(buildUrl("/trades.csv", {}), { headers: getAuthorizationHeader(), cache: "no-store" });
  if (!response.ok) throw new HttpError(response.status, (await response.json()).detail);
  return response.blob();
}
