// Event handlers that change the exchange's state, and the notifications that report their results.

import { formatErrorDetail, HttpError } from "./control-api.js";
import { getElement, h, patchChildren } from "./dom.js";
import { disableTemporarily } from "./support/input-guards.js";

const NOTIFICATION_TIMEOUT_MS = 5000;
/** @type {number | undefined} */
let dismissTimer;

export const requestRefresh = () => window.dispatchEvent(new Event("refresh"));

/**
 * Show `text` for NOTIFICATION_TIMEOUT_MS or, if `isError`, until it is dismissed or replaced.
 * @param {string} text
 */
export function showNotification(text, isError = false) {
  const container = getElement("notice");
  const dismissNotification = () => patchChildren(container);
  patchChildren(container, h(isError ? "p.error" : "p", text, h("button", { onclick: dismissNotification }, "Dismiss")));
  clearTimeout(dismissTimer);
  if (!isError) dismissTimer = setTimeout(dismissNotification, NOTIFICATION_TIMEOUT_MS);
}

/**
 * Return the message of `error`. An API error names each invalid field by the label of its input in `form`.
 * @param {unknown} error
 * @param {HTMLFormElement | null} [form]
 */
export function getErrorMessage(error, form) {
  if (!(error instanceof HttpError && form)) return error instanceof Error ? error.message : String(error);
  /** @param {Api.ErrorDetail} detail */
  const findLabel = ({ loc }) => form.querySelector(`label:has([name="${CSS.escape(String(loc.at(-1)))}"]) > span`)?.textContent;
  return error.details.map((detail) => formatErrorDetail(detail, findLabel(detail))).join("; ");
}

/** @param {string} text */
const showError = (text) => showNotification(text, true);

/**
 * Return an event handler that runs `action`, shows the message that it returns or throws, and refreshes the view.
 * The button is disabled meanwhile, so every action that changes the exchange must use this.
 * @template {Event} E
 * @param {(event: E) => ActionResult} action
 * @returns {(event: E) => void}
 */
export function createActionHandler(action, onError = showError) {
  /** @param {E} event */
  async function runAction(event) {
    try {
      const message = await action(event);
      if (message) showNotification(message);
    } catch (error) {
      onError(getErrorMessage(error, event.target instanceof HTMLFormElement ? event.target : null));
    }
    requestRefresh();
  }
  return (event) => {
    event.preventDefault();
    const button = event instanceof SubmitEvent ? event.submitter : event.currentTarget;
    const completion = runAction(event);
    if (button instanceof Element) void disableTemporarily(button, completion);
  };
}

/** @param {HTMLInputElement} input */
const readInputValue = ({ type, value }) => (type === "checkbox" ? true : type === "number" ? Number(value) : value.trim());

/** @param {HTMLFormElement} form */
export const listInputs = (form) => /** @type {HTMLInputElement[]} */ ([...form.elements]);

/**
 * Return the non-empty values of `form` by input name. Number inputs yield numbers; prices remain strings.
 * @param {HTMLFormElement} form
 * @returns {FormValues}
 */
export function readFormValues(form) {
  const filledInputs = listInputs(form).filter(
    (input) => input.name && (input.type === "checkbox" ? input.checked : input.value.trim() !== ""),
  );
  return Object.fromEntries(filledInputs.map((input) => [input.name, readInputValue(input)]));
}
