// RISK-2 to RISK-4: the counter of each risk limit, and the active lockouts.

import { fetchJson, sendRequest } from "../control-api.js";
import { renderRuleButton, requestConfirmation } from "../dialogs.js";
import { h } from "../dom.js";
import {
  buildHash,
  formatCount,
  Paginator,
  renderActionButton,
  renderBadge,
  renderField,
  renderHint,
  renderIdentifier,
  renderLink,
  renderMuted,
  renderNumberInput,
  renderPanel,
  renderProperties,
  renderResettingForm,
  renderSelect,
  renderTable,
  renderTextInput,
} from "../widgets.js";

export const title = "Risk";
const PAGE_SIZE = 100;
const COUNTER_LABELS = { volume: "Contracts", notional: "Notional", count: "Executions", percent: "Percent of quote", trips: "Trips" };
/** @type {Paginator<number>} */
const limitPaginator = new Paginator();
/** @type {Paginator<number>} */
const lockoutPaginator = new Paginator();

/** @param {string} name */
const renderAmountInput = (name) =>
  renderTextInput(name, {
    class: "short",
    inputmode: "decimal",
    required: true,
    pattern: "[0-9]{1,12}(\\.[0-9]{1,4})?",
    title: "A number, such as 150",
  });

/** @param {Api.RiskLimit} limit */
const renderLimitState = (limit) => renderBadge(limit.tripped ? "tripped" : "counting");

/** @param {Api.RiskLimit} limit */
const formatWindow = (limit) => (limit.window_ms ? `${formatCount(limit.window_ms)} ms` : "the day");

/** @param {Api.RiskLimit} limit */
const formatUsage = (limit) => `${limit.value} of ${limit.limit}`;

/** @param {Api.RiskLimit} riskLimit */
function renderMeter({ value, limit }) {
  // With `optimum` at 0, a browser colours the meter as good up to `low`, and as bad above `high`.
  return h("meter", { value, max: limit, low: Number(limit) * 0.75, high: Number(limit) * 0.9999, optimum: 0, "aria-hidden": "true" });
}

/** @type {Column<Api.RiskLimit>[]} */
const LIMIT_COLUMNS = [
  ["EFIDs", (limit) => renderLink("risk", limit.name, limit.efids.join(", ")), "wrap"],
  ["Root", (limit) => limit.root ?? renderMuted("all")],
  ["Counts", (limit) => COUNTER_LABELS[limit.counter]],
  ["Over", formatWindow],
  ["Count", formatUsage, "number"],
  ["", renderMeter],
  ["State", renderLimitState],
];

/** @param {Api.Lockout} lockout */
function describeRiskReset({ lifted_by: letters, lifting_ports: ports, port, limit }) {
  const choices = [...letters].join(" or ");
  if (!ports || port) return choices;
  if (ports.length) return `${choices}, only on ${ports.join(", ")}`;
  return `None: ${choices} needs a port with firm_risk_reset.${limit ? " Press Reset on the limit." : ""}`;
}

/** @type {Column<Api.Lockout>[]} */
const LOCKOUT_COLUMNS = [
  ["EFIDs", (lockout) => lockout.efids.join(", "), "wrap"],
  ["Root", (lockout) => lockout.root ?? renderMuted("all")],
  ["Custom group", (lockout) => lockout.custom_group ?? renderMuted("all")],
  ["Port", (lockout) => (lockout.port ? renderIdentifier(renderLink("ports", lockout.port)) : renderMuted("all"))],
  ["Rule", (lockout) => renderRuleButton(lockout.rule)],
  ["Set by", (lockout) => (lockout.limit ? renderLink("risk", lockout.limit) : "the firm")],
  ["Lifted by RiskReset", describeRiskReset, "wrap-words"],
];

/**
 * Return the current page of `items` and its buttons. GET /risk is not paginated, so the cursor is an index into `items`.
 * @template Item
 * @param {Item[]} items
 * @param {Paginator<number>} paginator
 * @returns {[pageItems: Item[], buttons: Child]}
 */
function paginateItems(items, paginator) {
  if ((paginator.cursor ?? 0) >= items.length) paginator.resetCursors();
  const startIndex = paginator.cursor ?? 0;
  const endIndex = startIndex + PAGE_SIZE;
  return [items.slice(startIndex, endIndex), paginator.renderButtons(endIndex < items.length && endIndex, ["Previous", "Next"])];
}

/** @param {Api.RiskLimit} limit */
function renderLimitPanel(limit) {
  const path = { name: limit.name };
  /** @param {FormValues} body */
  async function setCount(body) {
    const updatedLimit = await sendRequest("PUT", "/risk/{name}", { path, body });
    return updatedLimit.tripped && !limit.tripped ? `${limit.name} has tripped.` : "The count is set.";
  }
  async function tripLimit() {
    const { tripped } = await sendRequest("POST", "/risk/{name}/trip", { path });
    if (!tripped) throw new Error(`${limit.name} did not trip: another limit has already locked out the same EFIDs and root.`);
    return `${limit.name} is tripped.`;
  }
  const resetLimit = () => sendRequest("POST", "/risk/{name}/reset", { path }).then(() => `${limit.name} is reset.`);
  async function removeLimit() {
    await sendRequest("DELETE", "/risk/{name}", { path });
    history.replaceState(null, "", buildHash("risk", limit.name)); // so that no other limit's buttons take this place
    return `${limit.name} is removed.`;
  }
  return renderPanel(
    `Limit ${limit.name}`,
    renderLimitState(limit),
    renderProperties({
      [COUNTER_LABELS[limit.counter]]: formatUsage(limit),
      Over: formatWindow(limit),
      From: limit.configured ? "the configuration" : "a tester",
    }),
    renderResettingForm(
      "count",
      setCount,
      renderField("Count", renderAmountInput("value")),
      h("button", "Set count"),
      renderActionButton("Trip", tripLimit, { disabled: limit.tripped }),
      renderActionButton("Reset", resetLimit),
      renderActionButton("Remove", removeLimit, { disabled: limit.configured }),
    ),
  );
}

/**
 * Return the limit that a new one with `efids` and `values` would replace.
 * @param {string[]} efids
 * @param {Pick<Api.Body<"POST", "/risk">, "root" | "counter" | "window_ms">} values
 */
async function findReplacedLimit(efids, { root = null, counter, window_ms: windowMs = null }) {
  const { limits } = await fetchJson("/risk");
  return limits.find(
    (limit) =>
      limit.root === root &&
      limit.counter === counter &&
      limit.window_ms === windowMs &&
      limit.efids.toSorted().join() === [...new Set(efids)].sort().join(),
  );
}

function renderAddLimitPanel() {
  /** @param {Omit<Api.Body<"POST", "/risk">, "efids"> & {efids?: string}} values */
  async function addLimit({ efids: efidsText = "", ...values }) {
    const efids = efidsText.split(/[\s,;]+/).filter(Boolean);
    const replaced = await findReplacedLimit(efids, values);
    const prompt = `It is ${replaced?.limit}${replaced?.configured ? ", from the configuration" : ""}, and would become ${values.limit}.`;
    if (replaced && !(await requestConfirmation(`Replace the limit ${replaced.name}?`, prompt, "Replace limit"))) return "";
    const limit = await sendRequest("POST", "/risk", { body: { ...values, ...(efids.length === 1 ? { efid: efids[0] } : { efids }) } });
    location.hash = buildHash("risk", limit.name);
    return `The limit ${limit.name} is ${limit.limit}.`;
  }
  return renderPanel(
    "Add a limit",
    renderMuted("It lasts until the exchange is reset"),
    renderResettingForm(
      "limit",
      addLimit,
      renderField("EFIDs", renderTextInput("efids", { required: true, placeholder: "one, or several" })),
      renderField("Root", renderTextInput("root", { class: "short", placeholder: "all" })),
      renderField("Counts", renderSelect("counter", Object.entries(COUNTER_LABELS))),
      renderField("Limit", renderAmountInput("limit")),
      renderField("Window, ms", renderNumberInput("window_ms", { min: 100, placeholder: "day" })),
      h("button", "Add limit"),
    ),
  );
}

/** @type {View["renderView"]} */
export const renderView = async (limitName) => {
  const risk = await fetchJson("/risk");
  const [limits, limitButtons] = paginateItems(risk.limits, limitPaginator);
  const [lockouts, lockoutButtons] = paginateItems(risk.lockouts, lockoutPaginator);
  const selectedLimit = limitName ? risk.limits.find((limit) => limit.name === limitName) : limits[0];
  const missingLimitPanel = limitName && renderPanel("Limit", null, renderHint(`There is no limit ${limitName}.`));
  /** @param {Api.RiskLimit} limit */
  const getRowOptions = (limit) => ({ key: limit.name, href: buildHash("risk", limit.name), isCurrent: limit === selectedLimit });
  return [
    h(
      "div.column",
      renderPanel(
        "Risk limits",
        [limitButtons, renderRuleButton("RISK-3")],
        limits.length
          ? renderTable(LIMIT_COLUMNS, limits, getRowOptions)
          : renderHint("No limit is set. Add one here, or as [[risk]] in the configuration."),
      ),
      renderPanel(
        "Lockouts",
        lockoutButtons,
        lockouts.length
          ? renderTable(LOCKOUT_COLUMNS, lockouts, (lockout) => ({ key: JSON.stringify(lockout) }))
          : renderHint("Nobody is locked out."),
      ),
    ),
    h("div.column", selectedLimit ? renderLimitPanel(selectedLimit) : missingLimitPanel, renderAddLimitPanel()),
  ];
};
