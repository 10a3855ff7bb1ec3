// A trading day's events: class states, corporate actions, delistings, new ports, failover and the end of day.

import { sendRequest } from "../control-api.js";
import { openFormDialog, requestConfirmation } from "../dialogs.js";
import { h } from "../dom.js";
import {
  renderActionButton,
  renderBadge,
  renderCheckbox,
  renderField,
  renderForm,
  renderHint,
  renderMuted,
  renderPanel,
  renderResettingForm,
  renderSelect,
  renderTextInput,
} from "../widgets.js";

/** @typedef {Api.Health["exchanges"]} Exchanges */

/** @param {Exchanges} exchanges */
export function openEndOfDayDialog(exchanges) {
  /** @param {{reopen?: boolean, reset?: boolean}} values */
  async function endDay({ reopen, reset }) {
    await sendRequest("POST", "/end-of-day", { body: { reset_sequence_numbers: reset } });
    for (const { name } of reopen ? exchanges : []) await sendRequest("PUT", "/state", { query: { exchange: name }, body: { state: "open" } });
    return `The day has ended, and every series is ${reopen ? "open again" : "closed"}.`;
  }
  openFormDialog(
    "End the day?",
    "Every series closes, which cancels all Day orders and quotes, and every client is logged out. GTC and GTD orders stay.",
    endDay,
    renderCheckbox("Reset sequence numbers, even without daily_reset", { name: "reset" }),
    renderCheckbox("Then open every series", { name: "reopen", checked: true }),
    h("button.sell", "End the day"),
  );
}

/** @param {Exchanges} exchanges */
const renderExchangeField = (exchanges) =>
  exchanges.length > 1 &&
  renderField(
    "On exchange",
    renderSelect(
      "exchange",
      exchanges.map(({ name }) => name),
    ),
  );

/** @type {(values: FormValues, submitter: HTMLButtonElement) => ActionResult} */
const setClassState = async ({ root, exchange }, submitter) => {
  const state = submitter.value === "halted" ? "halted" : "open";
  await sendRequest("PUT", "/classes/{root}/state", { path: { root }, query: { exchange }, body: { state } });
  return `${root} is ${state}.`;
};

/** @param {FormValues} values */
async function adjustClass({ oldRoot, root }) {
  const prompt = `Every order and quote in ${oldRoot} is cancelled, and its series and positions move to ${root}. Only a reset undoes this.`;
  if (!(await requestConfirmation(`Adjust ${oldRoot}?`, prompt, "Adjust"))) return "";
  const adjustment = await sendRequest("POST", "/classes/{root}/adjust", { path: { root: oldRoot }, body: { root } });
  return `${oldRoot} is now ${adjustment.root}.`;
}

/** @param {FormValues} values */
async function delistSeries({ series }) {
  if (!(await requestConfirmation(`Delist ${series}?`, "Every order and quote in it is cancelled, GTC too.", "Delist"))) return "";
  await sendRequest("DELETE", "/series/{series}", { path: { series } });
  return `${series} is delisted.`;
}

/** @type {(roots: string[], exchanges: Exchanges) => HTMLElement} */
export const renderListingsPanel = (roots, exchanges) =>
  renderPanel(
    "Classes and series",
    null,
    roots.length > 0 && [
      renderForm(
        "class state",
        setClassState,
        renderField("Class", renderSelect("root", roots)),
        renderExchangeField(exchanges),
        h("button", { value: "halted" }, "Halt class"),
        h("button", { value: "open" }, "Open class"),
      ),
      renderResettingForm(
        "adjust",
        adjustClass,
        renderField("Class to adjust", renderSelect("oldRoot", roots)),
        renderField("New root", renderTextInput("root", { class: "short", required: true, maxlength: 6 })),
        h("button", "Corporate action…"),
      ),
    ],
    renderResettingForm(
      "delist",
      delistSeries,
      renderField("Series to delist", renderTextInput("series", { class: "symbol", required: true })),
      h("button", "Delist…"),
    ),
  );

/** @param {FormValues} values */
async function addPort({ comp_id, efid, ...settings }) {
  const port = await sendRequest("POST", "/ports", { body: { comp_id, efid, ...settings } });
  return `Port ${port.comp_id} is added, with TargetCompID ${port.target_comp_id}.`;
}

async function failOver() {
  if (!(await requestConfirmation("Fail over?", "Every client's connection is cut, and the other address listens.", "Fail over"))) return "";
  const { active } = await sendRequest("POST", "/failover");
  return `The ${active} address is active.`;
}

/** @param {Api.Response<"GET", "/failover">} failover */
function renderFailoverControl({ active, ports }) {
  const pairs = Object.entries(ports).filter(([, tcpPorts]) => tcpPorts.length > 1);
  if (!pairs.length) return renderHint("To rehearse a failover, start the exchange with --secondary-port.");
  const texts = pairs.map(([protocol, [primary, secondary]]) => `${protocol.toUpperCase()}: primary ${primary}, secondary ${secondary}`);
  return h("div.fields.centered", renderBadge(active), renderMuted(texts.join("; ")), renderActionButton("Fail over…", failOver));
}

/** @type {(failover: Api.Response<"GET", "/failover">, exchanges: Exchanges) => HTMLElement} */
export const renderGatewayPanel = (failover, exchanges) =>
  renderPanel(
    "Gateway",
    null,
    renderResettingForm(
      "add port",
      addPort,
      renderField("SenderCompID", renderTextInput("comp_id", { required: true })),
      renderField("EFID", renderTextInput("efid", { class: "short", required: true })),
      renderField("Port type", renderSelect("type", ["logical", "bulk", "drop", "purge"])),
      renderField("FIX version", renderSelect("fix", ["4.2", "4.4", "5.0sp2"])),
      renderExchangeField(exchanges),
      h("button", "Add port"),
    ),
    renderFailoverControl(failover),
  );
