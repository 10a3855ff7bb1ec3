// Routes the URL hash to a view, and polls the API to refresh that view.
// A view module exports `title` and `async renderView(selectedId, health)`, which queries the API and returns elements.

import { getErrorMessage, showNotification } from "./actions.js";
import { ConnectionError, fetchJson, fetchJsonOrNull, HttpError, setToken } from "./control-api.js";
import { getElement, h, patchChildren } from "./dom.js";
import { applyTheme, renderHeader } from "./header.js";
import { handleKeyDown } from "./shortcuts.js";
import { getSelectedExchange, selectExchange } from "./support/exchange-selection.js";
import { installInputGuards, updateAroundPointer } from "./support/input-guards.js";
import { formatDateTime, renderField, renderForm, renderHint, renderPanel, renderTextInput } from "./widgets.js";
import * as certification from "./views/certification.js";
import * as compose from "./views/compose.js";
import * as controls from "./views/controls.js";
import * as market from "./views/market.js";
import * as messages from "./views/messages.js";
import * as obligations from "./views/obligations.js";
import * as orders from "./views/orders.js";
import * as pnl from "./views/pnl.js";
import * as ports from "./views/ports.js";
import * as risk from "./views/risk.js";
import * as spreads from "./views/spreads.js";

/** @type {Record<string, View>} */
const VIEWS = { ports, market, orders, messages, certification, obligations, risk, spreads, compose, controls, pnl };
// The exchange is single-threaded. To bound the load, the poll interval is `factor` times the last refresh's duration.
const POLL_INTERVAL = { factor: 30, minMs: 700, maxMs: 5000 };
const [headerElement, alertElement, mainElement] = ["header", "alert", "main"].map(getElement);
/** @type {number | undefined} */
let pollTimer;
/** @type {Api.Health | undefined} */
let health;
/** @type {Date | undefined} */
let lastResponseTime;
let latestRefreshId = 0;

/**
 * Percent-decode `segment`, or return it unchanged if it is malformed.
 * @param {string} segment
 */
function decodeSegment(segment) {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

/**
 * Parse the hash `#/VIEW/ID`. A hash `#token=TOKEN` is stored and removed from the URL first.
 * @returns {[viewName: string, selectedId: string | undefined]}
 */
function resolveRoute() {
  if (location.hash.startsWith("#token=")) {
    setToken(decodeSegment(location.hash.slice("#token=".length)));
    history.replaceState(null, "", location.pathname);
  }
  const [, viewName, selectedId] = location.hash.split("/");
  return Object.hasOwn(VIEWS, viewName) ? [viewName, selectedId && decodeSegment(selectedId)] : ["ports", undefined];
}

function renderTokenPanel() {
  /** @param {{token: string}} values */
  function saveToken({ token }) {
    setToken(token);
    return "The token is kept until this tab closes.";
  }
  const input = renderTextInput("token", { type: "password", required: true, pattern: "[ -~]+" });
  return renderPanel(
    "This exchange needs its token",
    null,
    renderHint("It is the value of --token, or the one that ", h("code", "bulkport serve"), " printed when it started."),
    renderForm("token", saveToken, renderField("Token", input), h("button.primary", "Connect")),
  );
}

/** Return the health of the selected exchange, or else of the first, as after a restart with another configuration. */
async function fetchHealth() {
  const selectedHealth = getSelectedExchange() && (await fetchJsonOrNull("/health"));
  if (selectedHealth) return selectedHealth;
  selectExchange(null);
  return fetchJson("/health");
}

/**
 * Return the view's elements as `content`, and an `errorText` if loading fails.
 * @param {string} viewName
 * @param {string | undefined} selectedId
 */
async function loadView(viewName, selectedId) {
  try {
    const previousStart = health?.started;
    health = await fetchHealth();
    if (previousStart && previousStart !== health.started) {
      showNotification(`The exchange restarted at ${formatDateTime(health.started)}. Last errors and traffic count from then.`, true);
    }
    await certification.loadRun(health);
    lastResponseTime = new Date();
    return { content: await VIEWS[viewName].renderView(selectedId, health) };
  } catch (error) {
    if (error instanceof HttpError && error.status === 401) return { content: renderTokenPanel() };
    if (!(error instanceof ConnectionError || error instanceof HttpError)) console.error(error);
    const offlineContent = error instanceof ConnectionError && viewName === "certification" && certification.renderOfflineView();
    const finishedSummary = error instanceof ConnectionError && certification.describeFinishedRun();
    if (finishedSummary) return { content: offlineContent, errorText: `${finishedSummary} The exchange has stopped.` };
    const staleNote = lastResponseTime ? ` This is how it stood at ${lastResponseTime.toISOString().slice(11, 19)} UTC.` : "";
    return { content: offlineContent, errorText: `${getErrorMessage(error)}${staleNote} Trying again.` };
  }
}

/** @param {boolean} isLiveUpdate False if the refresh follows the user's own action. */
async function refreshView(isLiveUpdate) {
  clearTimeout(pollTimer);
  const refreshId = ++latestRefreshId;
  const startTime = performance.now();
  const [viewName, selectedId] = resolveRoute();
  const { content, errorText } = await loadView(viewName, selectedId);
  if (refreshId !== latestRefreshId) return;
  const { factor, minMs, maxMs } = POLL_INTERVAL;
  const intervalMs = Math.min(maxMs, Math.max(minMs, factor * (performance.now() - startTime)));
  document.title = `${errorText ? "No answer" : VIEWS[viewName].title} · Bulkport`;
  document.body.classList.toggle("stale", Boolean(errorText) && !content);
  getElement("deferred").hidden = !updateAroundPointer(isLiveUpdate, () => {
    patchChildren(headerElement, renderHeader(VIEWS, viewName, health));
    patchChildren(alertElement, errorText);
    if (content) patchChildren(mainElement, h(`div.view.${viewName}`, { "data-key": viewName }, content));
    else if (mainElement.firstElementChild?.getAttribute("data-key") !== viewName) patchChildren(mainElement);
  });
  // `bulkport certify` stops its exchange soon after the last case, so a run is followed closely, even in a hidden tab.
  const isFollowingRun = !errorText && certification.isRunInProgress();
  if (isFollowingRun || !document.hidden) pollTimer = setTimeout(refreshView, errorText || isFollowingRun ? minMs : intervalMs, true);
}

applyTheme();
installInputGuards();
window.addEventListener("hashchange", () => refreshView(false));
window.addEventListener("refresh", () => refreshView(false));
document.addEventListener("visibilitychange", () => refreshView(false));
document.addEventListener("keydown", handleKeyDown);
void refreshView(false);
