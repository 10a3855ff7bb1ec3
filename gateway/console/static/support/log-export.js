// Exports the filtered FIX messages as a FIX log, in the format that QuickFIX writes and `bulkport check` reads.

import { fetchJson } from "../control-api.js";
import { downloadBlob } from "../dom.js";
import { formatCount } from "../widgets.js";
import { encodeLatin1 } from "./fix-fields.js";

const MAX_LINE_COUNT = 50_000;
const PAGE_SIZE = 100; // small, so that the single-threaded exchange can process orders between requests

/**
 * Return true for a note that `bulkport record` reads: a manual override, a fault that fired, or a logout.
 * @param {Api.Message} message
 */
const isRecordableNote = ({ raw }) => /^(Control: |Fault \d+ fired: |Logged out$)/.test(raw);

/**
 * Return the marker by which `bulkport record` recognizes a note, or a message queued for a disconnected client.
 * @param {Api.Message} message
 */
const formatMarker = ({ direction, port }) => (direction === "note" ? ` note ${port}` : direction === "held" ? " held" : "");

/** @param {Api.Message} message */
const formatLogLine = (message) =>
  `${message.time.slice(0, 10).replaceAll("-", "")}-${message.time.slice(11, -1)}${formatMarker(message)} : ${message.raw}\n`;

/**
 * Download the latest MAX_LINE_COUNT messages that match `filter` and have ids between `afterId` and `beforeId`, exclusive.
 * @param {MessageFilter} filter
 * @param {number} [beforeId]
 * @param {number} [afterId]
 */
export async function exportLog(filter, beforeId, afterId) {
  const lines = [];
  let messageCount = 0;
  let cursor = beforeId ?? null;
  do {
    // Heartbeats are exported even if `filter` hides them: otherwise MsgSeqNum(34) would have gaps.
    const page = await fetchJson("/messages", {
      query: { ...filter, heartbeats: true, actions: true, order: "newest", before: cursor, after: afterId, limit: PAGE_SIZE },
    });
    const messages = page.items.filter(
      (message) => (message.direction === "note" ? filter.direction === "note" || isRecordableNote(message) : message.protocol !== "boe"),
    );
    lines.push(...messages.map(formatLogLine).map(encodeLatin1));
    messageCount += messages.filter((message) => filter.direction === "note" || !isRecordableNote(message)).length;
    cursor = page.next;
  } while (cursor && lines.length < MAX_LINE_COUNT);
  if (!messageCount) throw new Error("There is no message to export.");
  downloadBlob(new Blob(lines.slice(0, MAX_LINE_COUNT).reverse(), { type: "application/octet-stream" }), "bulkport-messages.log");
  const summary = cursor
    ? `Exported the latest ${formatCount(MAX_LINE_COUNT)} messages, which is the limit.`
    : `Exported ${formatCount(messageCount)} messages.`;
  return `${summary} For a scenario, run: bulkport record bulkport-messages.log`;
}
