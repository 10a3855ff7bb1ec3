// Modal dialogs: a rule's text, the keyboard shortcuts, and a form that confirms an action.

import { createActionHandler, getErrorMessage, readFormValues, showNotification } from "./actions.js";
import { fetchJson } from "./control-api.js";
import { getElement, h, patchChildren } from "./dom.js";
import { renderProperties } from "./widgets.js";

/** @type {Map<string, Api.Rule>} */
let rulesById;

export const getDialog = () => /** @type {HTMLDialogElement} */ (getElement("dialog"));

/**
 * @param {string} title
 * @param {Child[]} content
 */
function openDialog(title, ...content) {
  const dialog = getDialog();
  dialog.setAttribute("aria-label", title);
  patchChildren(dialog, h("header", h("h2", title), h("button", { onclick: () => dialog.close() }, "Close")), content);
  if (!dialog.open) dialog.showModal();
}

/**
 * Open a form in a dialog. If `onSubmit` throws, the dialog stays open and shows the error.
 * @param {string} title
 * @param {string} prompt
 * @param {(values: FormValues) => ActionResult} onSubmit
 * @param {Child[]} fields
 */
export function openFormDialog(title, prompt, onSubmit, ...fields) {
  const dialog = getDialog();
  const errorElement = h("p.error", { role: "alert" });
  /** @param {FormSubmitEvent} event */
  async function submitForm(event) {
    const message = await onSubmit(readFormValues(event.target));
    dialog.close();
    return message;
  }
  /** @param {string} text */
  function showError(text) {
    if (dialog.open && errorElement.isConnected) patchChildren(errorElement, text);
    else showNotification(text, true);
  }
  patchChildren(dialog);
  openDialog(title, h("p", prompt), h("form.fields", { onsubmit: createActionHandler(submitForm, showError) }, fields), errorElement);
}

/**
 * Ask the user to confirm an action. Return true if the button `confirmLabel` is pressed, and false if the dialog is closed.
 * @param {string} title
 * @param {string} prompt
 * @param {string} confirmLabel
 * @returns {Promise<boolean>}
 */
export function requestConfirmation(title, prompt, confirmLabel) {
  const dialog = getDialog();
  return new Promise((resolve) => {
    function handleConfirm() {
      resolve(true);
      dialog.close();
    }
    patchChildren(dialog);
    openDialog(title, h("p", prompt), h("div.fields", h("button.sell", { onclick: handleConfirm }, confirmLabel)));
    dialog.onclose = () => dialog.open || resolve(false); // the event is queued, so it may be that of an earlier dialog
  });
}

/**
 * Render each rule id in `text` as a button, and each backquoted span as a code element.
 * @param {string} text
 */
const renderRuleText = (text) =>
  text.split(/(`[^`]+`|\b[A-Z]{3,5}-[0-9]+\b)/).map((part) => {
    if (rulesById.has(part)) return renderRuleButton(part);
    return part.startsWith("`") ? h("code", part.slice(1, -1)) : part;
  });

/** @param {string} ruleId */
async function openRuleDialog(ruleId) {
  try {
    rulesById ??= new Map((await fetchJson("/rules")).map((rule) => [rule.id, rule]));
  } catch (error) {
    return showNotification(getErrorMessage(error), true);
  }
  const rule = rulesById.get(ruleId);
  if (!rule) return showNotification(`${ruleId} is not in the rule book.`, true);
  openDialog(
    `${ruleId}: ${rule.title}`,
    rule.filed && [h("h3", `Filed with the SEC: ${rule.source}`), h("p", renderRuleText(rule.filed))],
    rule.seen && [h("h3", `From Cboe's specification: ${rule.seen_in}`), h("p", renderRuleText(rule.seen))],
    rule.decided && [h("h3", "Bulkport's choice, where the filings are silent"), h("p", renderRuleText(rule.decided))],
  );
}

/**
 * @param {string} ruleId
 * @returns {HTMLElement}
 */
export const renderRuleButton = (ruleId) =>
  h("button.rule", { type: "button", title: "Show the rule", onclick: () => openRuleDialog(ruleId) }, ruleId);

export const openShortcutsDialog = () =>
  openDialog(
    "Keys",
    renderProperties({
      "1 to 9, 0 and p": "Go to a view",
      "↓ ↑ or j k": "Move through a list; Enter opens the row",
      "/": "Go to the filter",
      p: "Pause or resume the messages",
      Esc: "Leave a field, or close what is open",
    }),
  );
