// Order entry forms for the house: simple orders, spreads and crosses.

import { sendRequest } from "../control-api.js";
import { h } from "../dom.js";
import { formatStrategy } from "../support/complex-orders.js";
import {
  renderField,
  renderForm,
  renderMuted,
  renderNetPriceInput,
  renderNumberInput,
  renderPanel,
  renderPriceInput,
  renderSelect,
  renderSizeInput,
} from "../widgets.js";

export const ROUTING_LABELS = { book: "Book Only", post: "Post Only", route: "Routable" };
export const CROSS_LABELS = { aim: "AIM", qcc: "QCC", sam: "SAM" };
const CAPACITY_LABELS = {
  F: "Firm",
  C: "Customer",
  M: "Market maker",
  U: "Professional",
  N: "Away maker",
  B: "Broker-dealer",
  J: "Joint back office",
};
/** @type {Record<string, Partial<Api.Body<"POST", "/orders">>>} */
const SPREAD_OPTIONS_BY_HANDLING = {
  "May leg": {},
  "Auction first": { expose: true },
  "Complex book only": { may_leg: false },
  "Post Only": { routing: "post" },
};

/**
 * Return a message with the status of the house `order`. If it was rejected, throw the message as an Error.
 * @param {Api.OrderHistory} order
 */
export function describeOrderResult(order) {
  const lastEvent = order.events.at(-1);
  const reason = lastEvent?.rule ? `: ${lastEvent.text} [${lastEvent.rule}]` : ".";
  const message = `House order ${order.id} is ${order.status === "new" ? "accepted" : order.status.replace("-", " ")}${reason}`;
  if (order.status === "rejected") throw new Error(message);
  return message;
}

/** @param {Api.Order["time_in_force"][]} choices */
const renderTimeInForceField = (...choices) =>
  renderField(
    "Time in force",
    renderSelect(
      "time_in_force",
      choices.map((choice) => [choice, choice.toUpperCase()]),
    ),
  );

/** @type {(label: string, name: string, selectedValue?: string) => HTMLElement} */
export const renderCapacityField = (label, name, selectedValue) =>
  renderField(label, renderSelect(name, Object.entries(CAPACITY_LABELS), selectedValue));

/**
 * Render a form that posts `buildBody(values)` to `route`, with the `side` of the button that submitted it.
 * @param {string} title
 * @param {string} instrumentLabel
 * @param {"/orders" | "/crosses"} route
 * @param {(values: FormValues) => FormValues} buildBody
 * @param {Child} fields
 */
function renderEntryPanel(title, instrumentLabel, route, buildBody, fields, [buyLabel, sellLabel] = ["Buy", "Sell"]) {
  /** @type {(values: FormValues, submitter: HTMLButtonElement) => ActionResult} */
  const submitOrder = async (values, submitter) =>
    describeOrderResult(await sendRequest("POST", route, { body: { ...buildBody(values), side: submitter.value } }));
  return renderPanel(
    title,
    renderMuted(instrumentLabel),
    renderForm(
      "ticket",
      submitOrder,
      // A disabled first button blocks implicit submission, so Enter in an input does not choose a side.
      h("button", { disabled: true, hidden: true }),
      fields,
      h("span.group", h("button.buy", { value: "buy" }, buyLabel), h("button.sell", { value: "sell" }, sellLabel)),
    ),
  );
}

/** @param {Api.Book} book */
export const renderOrderEntryPanel = ({ series, type, lot_size: lotSize }) =>
  renderEntryPanel("House order", series, "/orders", (values) => ({ ...values, series }), [
    renderField("Size", renderSizeInput(series, "size", { value: Math.max(1, Number(lotSize)), required: true })),
    renderField("Price", renderPriceInput("price", { placeholder: "market", ...(type !== "option" && { class: null, size: 14 }) })),
    renderTimeInForceField("day", "gtc", "ioc", "fok"),
    renderCapacityField("Capacity", "capacity"),
    renderField("Routing", renderSelect("routing", Object.entries(ROUTING_LABELS))),
  ]);

/** @param {Api.Leg[]} legs */
export function renderSpreadEntryPanel(legs) {
  /** @param {FormValues} values */
  const buildBody = ({ handling, ...values }) => ({ ...values, ...SPREAD_OPTIONS_BY_HANDLING[handling], legs });
  return renderEntryPanel("House spread", formatStrategy(legs), "/orders", buildBody, [
    renderField("Size", renderNumberInput("size", { value: 1, required: true })),
    renderField("Net price", renderNetPriceInput("price", { placeholder: "market" })),
    renderTimeInForceField("day", "gtc", "ioc"),
    renderCapacityField("Capacity", "capacity"),
    renderField("Handling", renderSelect("handling", Object.keys(SPREAD_OPTIONS_BY_HANDLING))),
  ]);
}

/**
 * @param {Pick<Api.Body<"POST", "/crosses">, "series" | "legs">} instrument
 * @param {string} instrumentLabel
 */
export function renderCrossEntryPanel(instrument, instrumentLabel) {
  /** @param {FormValues} values */
  const buildBody = ({ kind, ...values }) => ({ ...values, ...instrument, ...(kind === "auto" ? { auto_match: true } : { kind }) });
  const fields = [
    renderField("Kind", renderSelect("kind", [...Object.entries(CROSS_LABELS), ["auto", "AIM, auto-match"]])),
    renderField("Cross size", renderNumberInput("size", { value: 100, required: true })),
    renderField("Cross price", (instrument.legs ? renderNetPriceInput : renderPriceInput)("price", { required: true })),
    renderCapacityField("Agency", "capacity", "C"),
    renderCapacityField("Contra", "contra_capacity", "F"),
  ];
  return renderEntryPanel("House cross", instrumentLabel, "/crosses", buildBody, fields, ["Agency buys", "Agency sells"]);
}
