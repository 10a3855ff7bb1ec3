// Filters and marks, which are stored for the browser tab so that a reload keeps them.

/**
 * @template State
 * @param {string} key
 * @param {State} defaultState
 * @returns {State}
 */
export const loadState = (key, defaultState) => JSON.parse(sessionStorage.getItem(key) ?? "null") ?? defaultState;

/** @type {(key: string, state: unknown) => void} */
export const saveState = (key, state) => sessionStorage.setItem(key, JSON.stringify(state));

/**
 * Return the stored filter. Its port is removed if it is not one of `ports`, as after a reset of an open exchange.
 * @template {{port?: string | null}} Filter
 * @param {string} key
 * @param {Filter} defaultFilter
 * @param {Api.Port[]} ports
 */
export function loadFilter(key, defaultFilter, ports) {
  const filter = { ...loadState(key, defaultFilter) };
  if (filter.port && !ports.some((port) => port.comp_id === filter.port)) {
    delete filter.port;
    saveState(key, filter);
  }
  return filter;
}

/**
 * Return a value that changes when the exchange is reset or restarted, after which stored ids may mean something else.
 * @param {Api.Health} health
 */
export const getExchangeEpoch = ({ started, resets }) => `${started} ${resets}`;
