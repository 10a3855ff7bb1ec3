// Builds a FIX message from named fields or a pasted log line. It is submitted on behalf of a client, or sent to a client.

import { listInputs, readFormValues, requestRefresh } from "../actions.js";
import { fetchJson, fetchJsonOrNull, sendRequest } from "../control-api.js";
import { h } from "../dom.js";
import { renderMessageTable } from "../panels/message-table.js";
import { fetchRecentSeries } from "../support/default-series.js";
import { formatRawMessage } from "../support/fix-fields.js";
import {
  renderCheckbox,
  renderField,
  renderForm,
  renderHint,
  renderLink,
  renderMuted,
  renderPanel,
  renderSelect,
  renderTextInput,
} from "../widgets.js";

/**
 * @typedef {object} Draft The form's values. An empty input is undefined.
 * @property {string} [port]
 * @property {"submit" | "send"} direction The last segment of the API route.
 * @property {"names" | "pasted"} format
 * @property {string} [type]
 * @property {string} [fields]
 * @property {boolean} [exact]
 * @property {string} [text]
 * @property {string} [changes]
 */

export const title = "Compose";
const SENDER_LABELS = { submit: "the client, to the exchange", send: "the exchange, to the client" };
const FORMAT_LABELS = { names: "field names", pasted: "a line from a log" };
/** @type {Record<string, (series: string) => [direction: Draft["direction"], fields: string]>} */
const EXAMPLE_BUILDERS = {
  NewOrderSingle: (series) => ["submit", `Symbol=${series}\nSide=Buy\nOrderQty=10\nPrice=1.20`],
  OrderCancelRequest: (series) => ["submit", `OrigClOrdID=A1\nSymbol=${series}\nSide=Buy`],
  News: () => ["send", "Headline=closing early"],
};
const LOG_LINE_PATTERN = /^[^=\n]*\b[A-Za-z]+ #[0-9]+ \w+=/; // as `serve` and `send` print a message
const SUGGESTED_TYPES = [
  ...Object.keys(EXAMPLE_BUILDERS),
  ...["OrderCancelReplaceRequest", "OrderStatusRequest", "NewOrderMultileg", "NewOrderCross", "MassQuote", "QuoteCancel"],
  ...["ExecutionReport", "OrderCancelReject", "BusinessMessageReject", "Reject", "TestRequest", "ResendRequest", "Logout"],
];

/** @type {Draft} Module state, so that it survives navigation to another view. */
let draft;
let draftVersion = 0; // part of the form's key, so that a new draft replaces the typed input
/** @type {string | undefined} */
let loadedMessageId;
/** @type {Api.Response<"POST", "/ports/{port}/send"> | null} */
let lastResponse = null;

/**
 * Replace the draft with `values`. The selected port is kept unless `values` has one.
 * @param {Partial<Draft> & Pick<Draft, "direction">} values
 */
function resetDraft(values) {
  draft = { port: draft?.port, format: "names", ...values };
  draftVersion += 1;
}

/**
 * @param {string} type
 * @param {Api.Health} health
 */
async function loadExample(type, health) {
  const [direction, fields] = EXAMPLE_BUILDERS[type]((await fetchRecentSeries(health)) ?? "");
  resetDraft({ type, direction, fields });
}

/**
 * Parse `Name=Value` pairs that are separated by newlines, spaces or bars. A double-quoted value is taken verbatim.
 * @returns {[name: string, value: string][]}
 */
function parseFields(text = "") {
  return text.split("\n").flatMap((rawLine) => {
    const line = rawLine.replace(/^[\s|]+|[\s|]+$/g, "");
    const matches = [...line.matchAll(/[\s|]*(\w+) ?=(?:"([^"]*)"|(.*?))(?=$|[\s|]+\w+=)/gy)];
    if (line && !matches.length) throw new Error(`"${line.slice(0, 60)}" is not a field. Write each as in: Side=Buy`);
    return matches.map(([, name, quoted, unquoted]) => /** @type {[string, string]} */ ([name, quoted ?? unquoted.trim()]));
  });
}

/** @param {Draft & {port: string}} values */
async function sendDraft({ port, direction, format, type, fields, text, changes, exact }) {
  /** @type {Api.Body<"POST", "/ports/{port}/submit">} */
  let body = { text, fields: parseFields(format === "pasted" ? changes : "") };
  if (format === "names") body = LOG_LINE_PATTERN.test(fields ?? "") ? { text: fields } : { type, fields: parseFields(fields), exact };
  lastResponse = null;
  lastResponse = await sendRequest("POST", `/ports/{port}/${direction}`, { path: { port }, body });
  return direction === "send" ? `Sent to ${port}.` : `Sent for ${port}.`;
}

/** @type {(label: string, name: "fields" | "text" | "changes", attributes: Attributes) => HTMLElement} */
const renderTextArea = (label, name, attributes) =>
  h(
    "label.wide",
    { "data-key": name },
    h("span", label),
    h("textarea", { name, "aria-label": label, spellcheck: "false", ...attributes }, draft[name]),
  );

const renderNamedFieldInputs = () => [
  renderField(
    "Type",
    renderTextInput("type", { class: "type", value: draft.type, list: "types", required: true, placeholder: "a name, or a MsgType" }),
  ),
  h(
    "datalist",
    { id: "types" },
    SUGGESTED_TYPES.map((value) => h("option", { value })),
  ),
  renderTextArea("Fields", "fields", { rows: 9, placeholder: "Name=Value, one on each line. For a group, its count and then each entry." }),
  draft.direction === "submit" && renderCheckbox("Add no missing field", { name: "exact", checked: draft.exact }),
];

const renderLogLineInputs = () => [
  renderTextArea("Message", "text", { rows: 6, required: true, placeholder: "8=FIX.4.2|9=…|35=D|11=A1|…, with any separator" }),
  renderTextArea("Fields to change or add", "changes", { rows: 3, placeholder: "ClOrdID=A2" }),
];

/** @param {Api.Port} port */
function renderDeliveryHint({ comp_id: compId, logged_on: isLoggedOn }) {
  if (draft.direction === "send") {
    if (!isLoggedOn) return h("p.error", `${compId} is not logged on, so nothing can be sent to it.`);
    return renderHint("It goes as written, valid or not, and changes no order.");
  }
  const delivery = isLoggedOn ? `${compId} gets the replies.` : `${compId} is not logged on, so the replies are queued for it.`;
  return renderHint(`It uses none of the client's sequence numbers. ${delivery}`);
}

/**
 * @param {Api.Port[]} ports
 * @param {Api.Health} health
 */
function renderComposerPanel(ports, health) {
  const selectedPort = ports.find((port) => port.comp_id === draft.port) ?? ports.find((port) => port.logged_on) ?? ports[0];
  draft.port = selectedPort.comp_id;
  const form = renderForm(
    `draft ${draftVersion}`,
    sendDraft,
    renderField(
      "Port",
      renderSelect(
        "port",
        ports.map((port) => port.comp_id),
        selectedPort.comp_id,
      ),
    ),
    renderField("From", renderSelect("direction", Object.entries(SENDER_LABELS), draft.direction)),
    renderField("Written as", renderSelect("format", Object.entries(FORMAT_LABELS), draft.format)),
    h("div.fields.wide", { "data-key": draft.format }, draft.format === "names" ? renderNamedFieldInputs() : renderLogLineInputs()),
    h("button.primary", "Send"),
  );
  form.oninput = ({ currentTarget, target }) => {
    const mountedForm = /** @type {HTMLFormElement} */ (currentTarget); // `patchChildren` may have kept an earlier element
    const clearedEntries = listInputs(mountedForm).map((input) => [input.name, undefined]);
    draft = { ...draft, ...Object.fromEntries(clearedEntries), ...readFormValues(mountedForm) };
    if (target instanceof HTMLSelectElement) requestRefresh();
  };
  const exampleButtons = Object.keys(EXAMPLE_BUILDERS).map((type) =>
    h("button", { onclick: () => loadExample(type, health).finally(requestRefresh) }, type),
  );
  return renderPanel("Compose", [renderMuted("Start from"), exampleButtons], form, renderDeliveryHint(selectedPort));
}

function renderResponsePanel() {
  const emptyText = lastResponse ? "Nothing went to the client at once." : "What goes to the client when you send appears here.";
  return renderPanel(
    "To the client",
    renderLink("messages", null, "Later messages"),
    lastResponse?.messages.length ? renderMessageTable(lastResponse.messages) : renderHint(emptyText),
  );
}

/** @type {View["renderView"]} */
export const renderView = async (messageId, health) => {
  const ports = (await fetchJson("/ports")).filter((port) => port.protocol === "fix");
  if (!ports.length) return renderPanel("Compose", null, renderHint("There is no FIX port yet. Log a client on first."));
  const message =
    messageId && messageId !== loadedMessageId && (await fetchJsonOrNull("/messages/{message_id}", { path: { message_id: messageId } }));
  if (message && message.protocol !== "boe") {
    resetDraft({
      port: message.port,
      direction: message.direction === "in" ? "submit" : "send",
      format: "pasted",
      text: formatRawMessage(message.raw),
    });
  }
  if (message || !messageId) loadedMessageId = messageId;
  if (!draft) await loadExample("NewOrderSingle", health);
  const notFoundError = messageId !== loadedMessageId && h("p.error", `There is no message ${messageId}.`);
  return [h("div.column", notFoundError, renderComposerPanel(ports, health), renderResponsePanel())];
};
