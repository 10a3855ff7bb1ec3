// The fields of one FIX or BOE message.

import { renderRuleButton } from "../dialogs.js";
import { h } from "../dom.js";
import { formatRawMessage, Tag } from "../support/fix-fields.js";
import { renderBadge, renderHint, renderLink, renderMuted, renderPanel, renderProperties, renderTable, renderTime } from "../widgets.js";
import { renderCloseLink } from "./order-history.js";

export const DIRECTION_LABELS = { in: "→ in", out: "← out", resent: "← resent", held: "← queued", note: "note" };

/** @param {Api.Message} message */
export const renderDirection = ({ direction, delivery }) => [
  h(`span.direction.${direction}`, DIRECTION_LABELS[direction]),
  delivery && h("div", " ", renderBadge(delivery)),
];

/**
 * Return the bytes of the Latin-1 string `raw` in hexadecimal.
 * @param {string} raw
 */
const formatHex = (raw) => Array.from(raw, (character) => character.charCodeAt(0).toString(16).padStart(2, "0")).join(" ");

/** @param {Api.Field} field */
const renderFieldValue = ({ tag, value, meaning }) => [
  // BOE's OrderID has 19 digits, and is not the API's id.
  tag === Tag.OrderID && /^[1-9][0-9]{0,17}$/.test(value) ? renderLink("orders", value) : h("bdi", value),
  meaning && renderMuted(` ${meaning}`),
];

/** @type {Column<Api.Field>[]} */
const COLUMNS = [
  ["Tag", (field) => field.tag || null, "number.muted"],
  ["Field", (field) => [Array.from({ length: field.depth }, () => h("span.indent")), field.name]],
  ["Value", renderFieldValue, "wrap"],
];

/**
 * @param {string} messageId
 * @param {Api.MessageDetail | null} message
 */
export function renderMessagePanel(messageId, message) {
  if (!message) return renderPanel("Message", renderCloseLink("messages"), renderHint(`There is no message ${messageId}.`));
  const isBoe = message.protocol === "boe";
  const typeName = isBoe ? message.type : message.fields.find((field) => field.tag === Tag.MsgType)?.meaning;
  const fields = message.fields.map((field, index) => ({ ...field, index }));
  const composerLink = !isBoe && message.type !== null && renderLink("compose", messageId, "Open in composer");
  return renderPanel(
    `${typeName ?? (message.direction === "note" ? "Note" : "Message")}${message.seq ? ` #${message.seq}` : ""}`,
    h("span.group", message.rules.map(renderRuleButton), composerLink, renderCloseLink("messages")),
    renderProperties({
      Port: message.port || renderMuted("unknown"),
      Direction: renderDirection(message),
      Time: renderTime(message.time),
    }),
    fields.length > 0 && renderTable(COLUMNS, fields, (field) => ({ key: `${messageId} ${field.index}` })),
    h("p.raw", message.direction === "note" ? message.summary : (isBoe ? formatHex : formatRawMessage)(message.raw)),
  );
}
