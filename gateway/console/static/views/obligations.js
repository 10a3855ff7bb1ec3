// MM-2: each market maker's compliance with its volume and quoting obligations.

import { fetchJson } from "../control-api.js";
import { renderRuleButton } from "../dialogs.js";
import { formatCount, renderBadge, renderHint, renderIdentifier, renderMuted, renderPanel, renderTable } from "../widgets.js";

export const title = "Obligations";

/**
 * Render `part` of `total` to a tenth of a percent. A value that is not met is rounded away from its threshold, so that
 * it never reads as the threshold itself.
 * @param {number} part
 * @param {number} total
 * @param {boolean} isMet
 * @param {number} thresholdPercent
 */
function renderCompliance(part, total, isMet, thresholdPercent, isUpperBound = false) {
  if (!total) return renderMuted("nothing to measure");
  const percent = (100 * part) / total;
  const unmetPercent = isUpperBound ? Math.max(percent, thresholdPercent + 0.1) : Math.min(percent, thresholdPercent - 0.1);
  return [`${(isMet ? percent : unmetPercent).toFixed(1)}% `, renderBadge(isMet ? "met" : "not met")];
}

/** @param {Api.Obligations} row */
const renderAppointedShare = (row) =>
  renderCompliance(row.appointed_volume, row.appointed_volume + row.other_volume, row.meets_appointed_share, 75);

/** @param {Api.Obligations} row */
const renderQuotingTime = (row) => renderCompliance(row.two_sided_seconds, row.open_seconds, row.meets_quoting_time, 90);

/** @param {Api.Obligations} obligations */
function renderMrxCompliance({ other_class_volume: otherVolume, appointed_class_volume: appointedVolume, meets_mrx_limit: isMet }) {
  if (otherVolume && !appointedVolume) return ["all of it ", renderBadge("not met")];
  return renderCompliance(otherVolume, appointedVolume, isMet, 25, true);
}

/** @type {Column<Api.Obligations>[]} */
const COLUMNS = [
  ["Member", (row) => renderIdentifier(row.member)],
  ["Appointed volume", (row) => formatCount(row.appointed_volume), "number"],
  ["Other volume", (row) => formatCount(row.other_volume), "number"],
  ["Appointed share, at least 75%", renderAppointedShare, "number"],
  ["Other classes against appointed, at most 25% (MRX)", renderMrxCompliance, "number"],
  ["Time quoted on both sides, at least 90%", renderQuotingTime, "number"],
];

export async function renderView() {
  const rows = await fetchJson("/obligations");
  return renderPanel(
    "Market-maker obligations",
    [renderMuted("Reported, not enforced"), renderRuleButton("MM-2")],
    rows.length
      ? renderTable(COLUMNS, rows, (row) => ({ key: row.member }))
      : renderHint("No member has an appointment, or has traded with Capacity M."),
  );
}
