// The underlyings of the simulated market: their prices, and forms that set one or schedule an event.

import { sendRequest } from "../control-api.js";
import { h } from "../dom.js";
import {
  renderBadge,
  renderField,
  renderForm,
  renderHint,
  renderMuted,
  renderNumberInput,
  renderPanel,
  renderPriceInput,
  renderSelect,
  renderTable,
} from "../widgets.js";

/** @typedef {Api.Response<"GET", "/underlyings">[number]} Underlying */
/** @typedef {Api.Body<"POST", "/classes/{root}/events">} NewEvent */

/** @type {Record<NewEvent["kind"], [label: string, effect: string, keys: string[]]>} */
const EVENT_DESCRIPTIONS = {
  gap: ["Gap", "The price changes at once", ["percent"]],
  crash: ["Crash", "The price falls over the duration", ["percent", "seconds"]],
  volatility_spike: ["Volatility spike", "Spike volatility for the duration", ["volatility", "seconds"]],
  halt: ["Halt", "It reopens at the changed price", ["percent", "seconds"]],
};

/** @type {Column<Underlying>[]} */
const COLUMNS = [
  ["Root", ({ root, halted }) => [root, " ", halted && renderBadge("halted")]],
  ["Price", ({ price }) => price, "number"],
  ["Volatility", ({ volatility }) => volatility.toFixed(3), "number"],
  ["Skew", ({ skew }) => skew.toFixed(2), "number"],
  ["Pending", ({ events }) => events.map(({ kind }) => EVENT_DESCRIPTIONS[kind][0]).join(", ") || renderMuted("–"), "wrap-words"],
];

/** @type {(name: string, min: number, max: number, value?: number) => HTMLElement} */
const renderDecimalInput = (name, min, max, value) => renderNumberInput(name, { min, max, step: "any", value });

/** @param {FormValues} values */
async function setUnderlying({ root, ...body }) {
  const { price, volatility } = await sendRequest("PUT", "/classes/{root}/underlying", { path: { root }, body });
  return `${root} is at ${price}, with volatility ${volatility}.`;
}

/** @type {(values: FormValues, submitter: HTMLButtonElement) => ActionResult} */
const scheduleEvent = async (values, submitter) => {
  const kind = /** @type {NewEvent["kind"]} */ (submitter.value);
  const [label, , keys] = EVENT_DESCRIPTIONS[kind];
  const body = { kind, after_seconds: values.after_seconds ?? 0, ...Object.fromEntries(keys.map((key) => [key, values[key]])) };
  await sendRequest("POST", "/classes/{root}/events", { path: { root: values.root }, body });
  return `${label} is scheduled in ${values.root}.`;
};

/** @param {Underlying[]} underlyings */
export function renderUnderlyingPanels(underlyings) {
  if (!underlyings.length) {
    return renderPanel("Underlyings", null, renderHint("No underlying is simulated. Start the exchange with --market."));
  }
  const roots = underlyings.map(({ root }) => root);
  const buttons = Object.entries(EVENT_DESCRIPTIONS).map(([kind, [label, effect]]) =>
    h("button", { value: kind, "aria-label": label, "aria-description": effect }, h("strong", label), h("small", effect)),
  );
  return [
    renderPanel(
      "Underlyings",
      null,
      renderForm(
        "underlying",
        setUnderlying,
        renderField("Root", renderSelect("root", roots)),
        renderField("Price", renderPriceInput("price")),
        renderField("Volatility", renderDecimalInput("volatility", 0.001, 5)),
        renderField("Skew", renderDecimalInput("skew", -1, 1)),
        h("button", "Set underlying"),
      ),
      renderTable(COLUMNS, underlyings, ({ root }) => ({ key: root })),
    ),
    renderPanel(
      "Market events",
      null,
      renderForm(
        "event",
        scheduleEvent,
        // A disabled first button blocks implicit submission, so Enter in an input does not schedule an event.
        h("button", { disabled: true, hidden: true }),
        renderField("Root", renderSelect("root", roots)),
        renderField("Change, %", renderDecimalInput("percent", -99.99, 1000, -10)),
        renderField("Duration, s", renderDecimalInput("seconds", 0.001, 86_400, 5)),
        renderField("Spike volatility", renderDecimalInput("volatility", 0.001, 5, 1)),
        renderField("Starts in, s", renderDecimalInput("after_seconds", 0, 86_400, 0)),
        h("div.faults", buttons),
      ),
    ),
  ];
}
