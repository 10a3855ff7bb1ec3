// A table of FIX and BOE messages, with columns for the main order fields.

import { renderRuleButton } from "../dialogs.js";
import { h } from "../dom.js";
import { parseRawFields, Tag } from "../support/fix-fields.js";
import { buildHash, renderIdentifier, renderLink, renderMuted, renderSide, renderTable, renderTime } from "../widgets.js";
import { renderDirection } from "./message-detail.js";

/** @typedef {ReturnType<typeof buildMessageRow>} MessageRow */

/** @type {Set<string | null>} The MsgType(35) values of order requests, ExecutionReport and OrderCancelReject. */
const ORDER_MESSAGE_TYPES = new Set(["D", "F", "G", "H", "8", "9", "AB", "AC"]);
/** @type {Record<string, string>} */
const SIDE_LABELS = { 1: "buy", 2: "sell" };
/** @type {Record<string, string | undefined>} By ExecTransType(20), which only FIX 4.2 has. */
const EXEC_TRANS_TYPE_LABELS = { 1: "bust", 2: "correction", 3: "status" };

/** @type {Record<string, number | undefined>} */
const TAG_BY_BOE_NAME = { ...Tag, LastShares: Tag.LastQty };
const BOE_ORDER_TYPE_PATTERN = /^(NewOrder|Order|Cancel|Modify)/;

/**
 * Return the values in `details`, the `Name=Value` pairs of a BOE message's summary, by their FIX tags.
 * @param {string} details
 * @returns {Record<number, string>}
 */
function parseBoeFields(details) {
  const pairs = [...details.matchAll(/(\w+)=(.*?)(?= \w+=|$)/gs)].map(([, name, value]) => [TAG_BY_BOE_NAME[name], value]);
  const fields = Object.fromEntries(pairs.reverse());
  const reason = details.match(/ \w*Reason=(\S+)/)?.[1];
  return { ...fields, [Tag.Side]: { Buy: "1", Sell: "2" }[String(fields[Tag.Side])], [Tag.Text]: fields[Tag.Text] ?? reason };
}

/**
 * Split the `summary` of `message` into its type name and details, and parse the `fields` of an order message.
 * @param {Api.Message} message
 */
function buildMessageRow(message) {
  const [, typeName = "", details = message.summary] =
    (message.type !== null && message.summary.match(/^(\S+)(?: #[0-9]+)? ?(.*)$/s)) || [];
  const isBoe = message.protocol === "boe";
  const isOrderMessage = isBoe ? BOE_ORDER_TYPE_PATTERN.test(typeName) : ORDER_MESSAGE_TYPES.has(message.type);
  const fields = isOrderMessage ? (isBoe ? parseBoeFields(details) : parseRawFields(message.raw)) : null;
  return { ...message, typeName, details, fields };
}

/** @param {MessageRow} row */
function renderMessageType({ typeName, details, fields }) {
  const execLabel = fields && (EXEC_TRANS_TYPE_LABELS[fields[Tag.ExecTransType]] ?? details.match(/^ExecType=(\S+)/)?.[1]);
  return [h(typeName.length > 18 ? "strong.long" : "strong", typeName), execLabel && [" ", h("span", execLabel)]];
}

/** @param {MessageRow} row */
function renderDetails({ details, fields, rules }) {
  const parts = fields && [
    Number(fields[Tag.LastQty]) > 0 && `${fields[Tag.LastQty]} at ${fields[Tag.LastPx]}`,
    Number(fields[Tag.LeavesQty]) > 0 && `${fields[Tag.LeavesQty]} left`,
    fields[Tag.OrigClOrdID] && `for ${fields[Tag.OrigClOrdID]}`,
    fields[Tag.Text]?.replace(` [${rules[0]}]`, ""),
  ];
  const text = parts ? parts.filter(Boolean).join(", ") : details;
  return h(
    "div.clamped",
    { title: text },
    rules.slice(0, 2).map((rule) => [renderRuleButton(rule), " "]),
    text,
  );
}

/** @param {MessageRow} row */
function renderSideField({ fields }) {
  const value = fields?.[Tag.Side];
  return value && Object.hasOwn(SIDE_LABELS, value) ? renderSide(SIDE_LABELS[value]) : value;
}

/** @type {Column<MessageRow>[]} */
const COLUMNS = [
  ["Time", (row) => renderLink("messages", row.id, renderTime(row.time))],
  ["Port", (row) => renderIdentifier(row.port || renderMuted("unknown"))],
  ["Direction", renderDirection],
  ["Seq", (row) => row.seq, "number.muted.from-large"],
  ["Message", (row) => row.typeName && renderMessageType(row), "wrap-words"],
  ["ClOrdID", ({ fields }) => fields && h("div", fields[Tag.ClOrdID]), "id.from-small"],
  ["Side", renderSideField, "from-medium"],
  ["Qty", (row) => row.fields?.[Tag.OrderQty], "number.from-medium"],
  ["Symbol", (row) => row.fields?.[Tag.Symbol], "from-large"],
  ["Price", (row) => row.fields?.[Tag.Price], "number.from-medium"],
  ["Details", renderDetails, "wrap"],
];

/**
 * @param {Api.Message[]} messages
 * @param {Column<Api.Message>[]} leadingColumns Inserted before COLUMNS.
 * @param {(message: Api.Message) => Partial<RowOptions>} getExtraRowOptions
 */
export const renderMessageTable = (messages, leadingColumns = [], getExtraRowOptions = () => ({})) =>
  renderTable([...leadingColumns, ...COLUMNS], messages.map(buildMessageRow), (row) => ({
    key: row.id,
    href: buildHash("messages", row.id),
    ...getExtraRowOptions(row),
  }));
