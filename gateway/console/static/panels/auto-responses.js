// The auto-response rules of one port, which the API calls replies.

import { sendRequest } from "../control-api.js";
import { renderRuleButton } from "../dialogs.js";
import { h } from "../dom.js";
import {
  formatCount,
  renderActionButton,
  renderDisclosure,
  renderField,
  renderForm,
  renderHint,
  renderNumberInput,
  renderPanel,
  renderPriceInput,
  renderResettingForm,
  renderSelect,
  renderTable,
  renderTextInput,
} from "../widgets.js";

const KIND_LABELS = { fill: "Fill", reject: "Reject", cancel: "Cancel" };

/** @param {Api.AutoResponse} rule */
function describeRule({ kind, symbol, side, parts, percent, delay_ms, interval_ms, market_price, text }) {
  return [
    `${KIND_LABELS[kind]} ${percent < 100 ? `${percent}% of ` : ""}every ${side ? `${side} ` : ""}order`,
    symbol && ` in ${symbol}`,
    parts > 1 && ` in ${parts} parts`,
    interval_ms && ` ${formatCount(interval_ms)} ms apart`,
    delay_ms && `, after ${formatCount(delay_ms)} ms`,
    market_price && `, a market order at ${market_price} if nothing is quoted`,
    text && `: "${text}"`,
  ]
    .filter(Boolean)
    .join("");
}

/** @param {Api.AutoResponse} rule */
const describeRuleStatus = (rule) =>
  [rule.configured && "from the configuration", rule.pending_orders && `${formatCount(rule.pending_orders)} under way`]
    .filter(Boolean)
    .join(", ");

/**
 * @param {Api.Port} port
 * @param {Api.AutoResponse[]} rules
 * @param {string | undefined} defaultSymbol The initial value for "Reject this symbol".
 */
export function renderAutoResponsePanel(port, rules, defaultSymbol) {
  const path = { port: port.comp_id };
  /** @param {Api.Body<"POST", "/ports/{port}/replies">} values */
  async function addRule(values) {
    const body = { ...values, symbol: values.symbol?.replaceAll(" ", "").toUpperCase() };
    const rule = await sendRequest("POST", "/ports/{port}/replies", { path, body });
    return `Auto-response rule ${rule.id} on ${port.comp_id}: ${describeRule(rule)}.`;
  }
  /** @param {Api.AutoResponse} rule */
  async function removeRule(rule) {
    await sendRequest("DELETE", "/ports/{port}/replies/{reply_id}", { path: { ...path, reply_id: rule.id } });
    return "Removed.";
  }
  async function removeAllRules() {
    await sendRequest("DELETE", "/ports/{port}/replies", { path });
    return "Removed.";
  }
  /** @type {Column<Api.AutoResponse>[]} */
  const columns = [
    ["Rule", (rule) => rule.id, "number"],
    ["Action", (rule) => [describeRule(rule), h("div.muted", describeRuleStatus(rule))], "wrap"],
    ["", (rule) => renderActionButton("Remove", () => removeRule(rule))],
  ];
  return renderPanel(
    `Auto-response rules on ${port.comp_id}`,
    [renderRuleButton("CTRL-3"), renderActionButton("Remove all", removeAllRules, { disabled: !rules.length })],
    rules.length ? renderTable(columns, rules, (rule) => ({ key: rule.id })) : renderHint("None is set, so orders trade only in the book."),
    renderForm(
      "examples",
      ({ symbol }) => addRule({ kind: "reject", symbol }),
      renderActionButton("Fill every order", () => addRule({ kind: "fill" })),
      renderActionButton("Fill in three parts, 200 ms apart", () => addRule({ kind: "fill", parts: 3, interval_ms: 200 })),
      h(
        "span.group",
        h("button", "Reject this symbol"),
        renderTextInput("symbol", {
          class: "symbol",
          value: defaultSymbol,
          required: true,
          "aria-label": "Symbol to reject",
          placeholder: "root or OSI symbol",
        }),
      ),
    ),
    renderDisclosure(
      "Custom rule",
      renderResettingForm(
        "rule",
        addRule,
        renderField("Action", renderSelect("kind", Object.entries(KIND_LABELS))),
        renderField("Symbol", renderTextInput("symbol", { class: "symbol", placeholder: "any" })),
        renderField("Side", renderSelect("side", [["", "any"], "buy", "sell"])),
        renderField("Parts", renderNumberInput("parts", { placeholder: 1, max: 100 })),
        renderField("Apart, ms", renderNumberInput("interval_ms", { placeholder: 0, min: 0 })),
        renderField("After, ms", renderNumberInput("delay_ms", { placeholder: 0, min: 0 })),
        renderField("Percent", renderNumberInput("percent", { placeholder: 100, max: 100 })),
        renderField("Market price", renderPriceInput("market_price")),
        renderField("Text", renderTextInput("text")),
        h("button", "Add rule"),
      ),
    ),
  );
}
