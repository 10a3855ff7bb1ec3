// The page header: view tabs, the exchange's name and clock, and the theme toggle.

import { requestRefresh } from "./actions.js";
import { openShortcutsDialog } from "./dialogs.js";
import { h } from "./dom.js";
import { getCurrentExchange, selectExchange } from "./support/exchange-selection.js";
import { buildHash, formatCount, formatDateTime, renderBadge, renderSelect } from "./widgets.js";

const TAB_KEYS = "1234567890p";

export function applyTheme() {
  document.documentElement.dataset.theme = localStorage.getItem("theme") ?? "";
}

function toggleTheme() {
  const systemTheme = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  localStorage.setItem("theme", (localStorage.getItem("theme") ?? systemTheme) === "dark" ? "light" : "dark");
  applyTheme();
}

/** @param {Api.Health} health */
function renderExchangeSelect(health) {
  /** @param {{target: {value: string}}} event */
  function handleChange({ target }) {
    selectExchange(target.value);
    requestRefresh();
  }
  const names = health.exchanges.map((exchange) => exchange.name);
  const current = getCurrentExchange(health);
  return renderSelect("exchange", names, current, { "aria-label": "Exchange", "data-key": current, onchange: handleChange });
}

/** @param {Api.Health} health */
const renderStatus = (health) => [
  health.exchanges.length > 1 && renderExchangeSelect(health),
  h("strong", health.venue),
  h("span", `${health.open ? "Any CompID" : health.comp_id} on port ${health.fix_port}${health.tls ? ", TLS" : ""}`),
  health.boe_port && h("span", `BOE on port ${health.boe_port}`),
  h("span", `${formatCount(health.open_orders)} open`),
  h("a", { href: buildHash("controls"), title: "The exchange clock" }, formatDateTime(health.time)),
  health.frozen && renderBadge("frozen"),
];

/**
 * @param {Record<string, View>} views
 * @param {string} currentViewName
 * @param {Api.Health | undefined} health
 */
export function renderHeader(views, currentViewName, health) {
  const tabs = Object.entries(views).map(([name, view], index) =>
    h(
      "a",
      { href: buildHash(name), "aria-current": name === currentViewName && "page", "aria-keyshortcuts": TAB_KEYS[index] },
      view.title,
    ),
  );
  return [
    h("h1", "Bulkport"),
    h("nav", { "aria-label": "Views" }, tabs),
    h("div.status", health && renderStatus(health)),
    h(
      "div.group",
      h("a", { href: "docs" }, "API"),
      h("button", { onclick: openShortcutsDialog }, "Keys"),
      h("button", { onclick: toggleTheme }, "Theme"),
    ),
  ];
}
