// Keyboard shortcuts. Each duplicates a control that is reachable with Tab.

import { getDialog, openShortcutsDialog } from "./dialogs.js";

/**
 * Move the focus by `rowOffset` among the table rows that have links, and keep the link's index within the row.
 * @param {number} rowOffset
 */
function moveRowFocus(rowOffset) {
  const focusedRow = document.activeElement?.closest("tbody tr");
  const tableBody = focusedRow?.parentElement ?? document.querySelector("main tbody");
  const rows = [...(tableBody?.children ?? [])].filter((row) => row.querySelector("a"));
  const rowIndex = focusedRow ? rows.indexOf(focusedRow) : rows.findIndex((row) => row.hasAttribute("aria-current"));
  const linkIndex = focusedRow
    ? [...focusedRow.querySelectorAll("a")].indexOf(/** @type {HTMLAnchorElement} */ (document.activeElement))
    : 0;
  const links = rows[rowIndex < 0 ? 0 : rowIndex + rowOffset]?.querySelectorAll("a");
  (links?.[linkIndex] ?? links?.[0])?.focus();
}

/** @param {string} selector */
const findControl = (selector) => /** @type {HTMLElement | null} */ (document.querySelector(selector));

/** @type {Record<string, (() => void) | undefined>} */
const HANDLERS_BY_KEY = {
  "?": openShortcutsDialog,
  "/": () => findControl("input[type=search]")?.focus(),
  ArrowDown: () => moveRowFocus(1),
  ArrowUp: () => moveRowFocus(-1),
  j: () => moveRowFocus(1),
  k: () => moveRowFocus(-1),
};

/** @param {KeyboardEvent} event */
export function handleKeyDown(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || getDialog().open) return;
  if (event.target instanceof HTMLElement && event.target.matches("input:not([type=checkbox]), select, textarea")) {
    if (event.key === "Escape") event.target.blur();
    return;
  }
  const control = findControl(`[aria-keyshortcuts="${CSS.escape(event.key)}"]`);
  const handler = control ? () => control.click() : HANDLERS_BY_KEY[event.key];
  if (handler) {
    event.preventDefault();
    handler();
  }
}
