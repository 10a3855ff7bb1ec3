// Fault injection on one port or on the feed: a button for each kind of fault, and the active faults.

import { sendRequest } from "../control-api.js";
import { h } from "../dom.js";
import {
  renderActionButton,
  renderField,
  renderForm,
  renderHint,
  renderNumberInput,
  renderPanel,
  renderSelect,
  renderTable,
  renderTextInput,
} from "../widgets.js";

/** @typedef {Api.Body<"POST", "/ports/{port}/faults">} NewFault */

/** @type {Record<Api.Fault["kind"], [label: string, effect: string]>} */
const FAULT_DESCRIPTIONS = {
  delay: ["Delay", "A report or a request comes late"],
  drop: ["Drop", "A report is lost, leaving a gap"],
  duplicate: ["Duplicate", "A report comes twice, with PossDup"],
  reorder: ["Reorder", "A report is overtaken by the next"],
  bad_checksum: ["Bad checksum", "A report arrives garbled"],
  lose: ["Lose inbound", "A request is lost on its way in"],
  hold: ["Hold", "A cancel or replace stays pending"],
  silent: ["Go silent", "Nothing is sent, until cleared"],
  disconnect: ["Disconnect", "The connection is cut"],
  logout: ["Log out", "The exchange sends a Logout"],
  refuse_logon: ["Refuse logon", "The next Logon is refused"],
  split: ["Split", "A report arrives in pieces"],
  coalesce: ["Coalesce", "A report shares a write with the next"],
  rewrite: ["Rewrite", "A report gets the values in Fields"],
  reverse_fields: ["Reverse fields", "A report is written backwards"],
  insert: ["Insert", "A message of Fields precedes a report"],
};

const FEED_FAULT_EFFECTS = {
  delay: "A message comes late",
  drop: "A message is lost, leaving a gap",
  duplicate: "A message comes twice",
  reorder: "A message is overtaken by the next",
  silent: "Nothing is sent, until cleared",
  disconnect: "A gap or spin connection is cut",
};

// One `Name=Value` pair and its separator. An unquoted value ends where the next pair starts.
const FIELD_PATTERN = /\s*(\w+)\s*=(?:\s*"([^"]*)"|(.*?))(?:[\s|,;^]+(?=\w+\s*=)|[\s|,;^]*$)/gy;

/**
 * Parse `Name=Value` pairs that are separated by spaces, commas, bars or semicolons. A value may be in double quotes.
 * @param {string} label The input's label, for the error message.
 * @returns {Record<string, string>}
 */
function parseFields(label, text = "") {
  const matches = [...text.trim().matchAll(FIELD_PATTERN)];
  if (matches.map(([pair]) => pair).join("") !== text.trim()) {
    throw new Error(`${label}: write fields as 35=8, ExecType=Trade`);
  }
  const fields = Object.fromEntries(matches.map(([, name, quoted, bare]) => [name, quoted ?? bare.trim()]));
  if (Object.keys(fields).length < matches.length) throw new Error(`${label}: a field is given twice`);
  return fields;
}

/**
 * @param {NewFault["kind"]} kind
 * @param {FormValues} values
 */
function buildFault(kind, { duration, times, match, ms, fields, direction, probability, seed }) {
  /** @type {NewFault} */
  const fault = { kind, match: parseFields("Only for", match) };
  if (Object.values(fault.match ?? {}).includes("")) throw new Error("Only for: each field needs a value, as in 35=8");
  if (duration === "always") fault.times = null;
  else if (times > 1 || probability) fault.times = times;
  if (probability) Object.assign(fault, { probability, seed });
  if (kind === "delay") Object.assign(fault, { ms, direction });
  if (kind === "rewrite" || kind === "insert") {
    const entries = Object.entries(parseFields("Fields", fields));
    fault.fields = Object.fromEntries(entries.map(([name, value]) => [name, value || null]));
  }
  return fault;
}

/** @param {Record<string, string | null>} fields */
const formatFields = (fields) =>
  Object.entries(fields)
    .map(([name, value]) => `${name}=${value ?? ""}`)
    .join(", ");

/** @param {Api.Fault | Api.FeedFault} fault */
const describeFault = (fault) =>
  [
    FAULT_DESCRIPTIONS[fault.kind][0],
    fault.ms && `${fault.ms} ms`,
    "channel" in fault
      ? `on ${fault.channel}`
      : [fault.kind === "delay" && fault.direction === "in" && "inbound", formatFields({ ...fault.fields, ...fault.append })],
    fault.probability && `with probability ${fault.probability}`,
  ]
    .flat()
    .filter(Boolean)
    .join(" ");

/**
 * @typedef {object} FaultTarget A port or the feed.
 * @property {string} name
 * @property {(Api.Fault | Api.FeedFault)[]} faults
 * @property {Partial<Record<NewFault["kind"], string>>} effects By the kinds that it takes.
 * @property {HTMLElement} routeField Selects the direction or the channel.
 * @property {string} matchExample
 * @property {(kind: NewFault["kind"], values: FormValues) => Promise<unknown>} addFault
 * @property {(faultId?: number) => Promise<unknown>} clearFaults
 */

/** @param {FaultTarget} target */
function renderTargetPanel({ name, faults, effects, routeField, matchExample, addFault, clearFaults }) {
  /** @type {(values: FormValues, submitter: HTMLButtonElement) => ActionResult} */
  const submitFault = async (values, submitter) => {
    const kind = /** @type {NewFault["kind"]} */ (submitter.value);
    await addFault(kind, values);
    return `${FAULT_DESCRIPTIONS[kind][0]} is set on ${name}.`;
  };
  /** @param {number} [faultId] */
  const clearAndConfirm = (faultId) => clearFaults(faultId).then(() => "Cleared.");
  /** @type {Column<Api.Fault | Api.FeedFault>[]} */
  const columns = [
    ["Set", describeFault, "wrap-words"],
    ["Only for", (fault) => formatFields(fault.match), "wrap"],
    ["Left", (fault) => fault.times ?? "∞", "number"],
    ["Fired", (fault) => fault.fired + (fault.holding ? `, ${fault.holding} delayed` : ""), "number"],
    ["", (fault) => renderActionButton(fault.holding ? "Release" : "Clear", () => clearAndConfirm(fault.id))],
  ];
  const buttons = Object.entries(effects).map(([kind, effect]) => {
    const [label] = FAULT_DESCRIPTIONS[/** @type {NewFault["kind"]} */ (kind)];
    return h("button", { value: kind, "aria-label": label, "aria-description": effect }, h("strong", label), h("small", effect));
  });
  return renderPanel(
    `Faults on ${name}`,
    renderActionButton("Clear all", () => clearAndConfirm(), { disabled: !faults.length }),
    renderForm(
      "faults",
      submitFault,
      // A disabled first button blocks implicit submission, so Enter in an input does not inject a fault.
      h("button", { disabled: true, hidden: true }),
      renderField(
        "Lasts",
        renderSelect("duration", [
          ["count", "for a count"],
          ["always", "until cleared"],
        ]),
      ),
      renderField("Count", renderNumberInput("times", { value: 1 })),
      renderField("Delay, ms", renderNumberInput("ms", { value: 2000 })),
      routeField,
      renderField("Probability", renderNumberInput("probability", { min: 0.000001, max: 1, step: "any", placeholder: "1" })),
      renderField("Seed", renderNumberInput("seed", { min: 0, placeholder: "1" })),
      renderField("Only for", renderTextInput("match", { placeholder: matchExample })),
      effects.rewrite && renderField("Fields", renderTextInput("fields", { placeholder: "Text=late Account=" })),
      h("div.faults", buttons),
    ),
    faults.length ? renderTable(columns, faults, (fault) => ({ key: fault.id })) : renderHint("No fault is set."),
  );
}

/** @param {Api.Port} port */
export function renderFaultPanel(port) {
  const path = { port: port.comp_id };
  const isBoe = port.protocol === "boe";
  const fixEffects = Object.fromEntries(Object.entries(FAULT_DESCRIPTIONS).map(([kind, [, effect]]) => [kind, effect]));
  const { bad_checksum, rewrite, reverse_fields, insert, ...sharedEffects } = fixEffects;
  return renderTargetPanel({
    name: port.comp_id,
    faults: port.faults,
    effects: isBoe ? { ...sharedEffects, duplicate: "A report comes twice" } : fixEffects,
    routeField: renderField(
      "Delay direction",
      renderSelect("direction", [
        ["out", "outbound"],
        ["in", "inbound"],
      ]),
    ),
    matchExample: isBoe ? "MessageType=OrderExecution" : "ExecType=Trade",
    addFault: (kind, values) => sendRequest("POST", "/ports/{port}/faults", { path, body: buildFault(kind, values) }),
    clearFaults: (faultId) =>
      faultId
        ? sendRequest("DELETE", "/ports/{port}/faults/{fault_id}", { path: { ...path, fault_id: faultId } })
        : sendRequest("DELETE", "/ports/{port}/faults", { path }),
  });
}

/** @param {Api.Feed} feed */
export const renderFeedFaultPanel = (feed) =>
  renderTargetPanel({
    name: "the feed",
    faults: feed.faults,
    effects: FEED_FAULT_EFFECTS,
    routeField: renderField("Channel", renderSelect("channel", ["live", "retransmission", "gap", "spin"])),
    matchExample: "MessageType=AddOrder",
    addFault: (kind, values) => {
      const body = /** @type {Api.Body<"POST", "/feed/faults">} */ ({ ...buildFault(kind, values), channel: values.channel });
      return sendRequest("POST", "/feed/faults", { body });
    },
    clearFaults: (faultId) =>
      faultId ? sendRequest("DELETE", "/feed/faults/{fault_id}", { path: { fault_id: faultId } }) : sendRequest("DELETE", "/feed/faults"),
  });
