// The progress of `bulkport certify`, or of `bulkport run` with an external party.

import { fetchJson } from "../control-api.js";
import { h } from "../dom.js";
import { renderBadge, renderHint, renderMuted, renderPanel, renderTable } from "../widgets.js";

export const title = "Certification";
const FINAL_VERDICTS = /** @type {const} */ (["passed", "failed", "skipped"]);

/** @type {Column<Api.CertificationCase>[]} */
const COLUMNS = [
  ["Suite", ({ suite }) => suite],
  ["Case", ({ id }) => id],
  ["What it checks", ({ title, detail, verdict }) => [title, detail && h(verdict === "failed" ? "div.sell" : "div.muted", detail)], "wrap"],
];

/** @type {Api.Certification | null} The latest progress, which outlives the exchange. */
let run = null;

/** @param {Api.Health} health */
export async function loadRun(health) {
  run = health.has_certification ? await fetchJson("/certification") : null;
}

export const isRunInProgress = () => Boolean(run && !run.finished && !run.abandoned);

/** @type {(cases: Api.CertificationCase[], verdict: Api.CertificationCase["verdict"]) => number} */
const countCases = (cases, verdict) => cases.filter((testCase) => testCase.verdict === verdict).length;

/** @param {Api.Certification} progress */
const formatCounts = ({ cases }) =>
  `${FINAL_VERDICTS.map((verdict) => `${countCases(cases, verdict)} ${verdict}`).join(", ")} of ${cases.length}`;

export const describeFinishedRun = () => run?.finished && `The ${run.command === "run" ? "run" : "certification"} has finished: ${formatCounts(run)}.`;

/** @param {Api.Certification} progress */
function renderSteps({ steps = [], step_index: stepIndex, first_step_number: firstStepNumber }) {
  const items = steps.map((sentence, index) =>
    index === stepIndex ? h("li", { "aria-current": "step" }, h("strong", sentence)) : h("li.muted", sentence),
  );
  return items.length > 0 && h("ol.steps", { start: firstStepNumber, "aria-label": "Steps" }, items);
}

/**
 * @param {Api.Certification} progress
 * @param {boolean} isInterrupted True if the run stopped before it finished.
 */
function renderRunPanel(progress, isInterrupted) {
  const { command, comp_id: compId, cases, finished, instruction } = progress;
  const doneCount = FINAL_VERDICTS.map((verdict) => countCases(cases, verdict)).reduce((a, b) => a + b);
  /** @type {Column<Api.CertificationCase>} */
  const verdictColumn = ["Verdict", ({ verdict }) => renderBadge(isInterrupted && verdict === "running" ? "interrupted" : verdict)];
  return renderPanel(
    `${command === "run" ? "Scenarios played by" : "Certification of"} ${compId}`,
    [
      renderMuted(formatCounts(progress)),
      h("progress", { max: cases.length, value: doneCount, "aria-label": "Cases done" }),
      renderBadge(finished ? "finished" : isInterrupted ? "interrupted" : "running"),
    ],
    isInterrupted
      ? h("p.error", `bulkport ${command} stopped reporting before it finished. Its terminal has the rest.`)
      : instruction && h("p.instruction", h("strong", "Now: "), instruction),
    !isInterrupted && renderSteps(progress),
    renderTable([verdictColumn, ...COLUMNS], cases, ({ suite, id, verdict }) => ({ key: `${suite} ${id}`, isCurrent: verdict === "running" })),
  );
}

export const renderOfflineView = () => run && renderRunPanel(run, !run.finished);

export async function renderView() {
  if (run) return renderRunPanel(run, run.abandoned);
  const command = h("code", "bulkport certify --comp-id ID");
  return renderPanel("Certification", null, renderHint("None has run here. Start ", command, " and open the console that it names."));
}
