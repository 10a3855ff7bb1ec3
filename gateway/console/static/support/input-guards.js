// Prevents unintended actions: a repeated activation, a control that moves under the pointer, and overwritten input.

const COOLDOWN_MS = 500; // the usual double-click interval
/** @type {WeakMap<Element, number>} The number of pending reasons for which a button is disabled. */
const busyCounts = new WeakMap();
/** @type {WeakSet<HTMLFormElement>} */
const editedForms = new WeakSet();
/** @type {{x: number, y: number} | null} */
let pointer = null;
/** @type {Element | null} */
let frozenTableBody = null;
let hasDeferredChanges = false;

/** @param {Element} element */
export const isBusy = (element) => Boolean(busyCounts.get(element));

/**
 * Ignore activations of `button` until `promise` settles, and for at least COOLDOWN_MS. It keeps the keyboard focus.
 * @param {Element} button
 * @param {unknown} [promise]
 */
export async function disableTemporarily(button, promise) {
  busyCounts.set(button, (busyCounts.get(button) ?? 0) + 1);
  button.setAttribute("aria-disabled", "true");
  await Promise.allSettled([promise, new Promise((resolve) => setTimeout(resolve, COOLDOWN_MS))]);
  busyCounts.set(button, (busyCounts.get(button) ?? 1) - 1);
  if (!isBusy(button)) button.removeAttribute("aria-disabled");
}

/**
 * Return true if `element` is in a form that has unsubmitted input, or whose input has the focus.
 * @param {Element} element
 */
export function isInEditedForm(element) {
  const form = element.closest("form");
  return Boolean(form && (editedForms.has(form) || form.querySelector(":is(input, select, textarea):focus")));
}

/**
 * Return a function that restores the defaults of `form`, except in the inputs that are edited after this call.
 * @param {HTMLFormElement} form
 * @param {HTMLElement} submitter Takes the focus from an input, so that the form follows live updates again.
 */
export function prepareFormReset(form, submitter) {
  const readValues = () => [...form.querySelectorAll("input")].map((input) => ({ input, value: input.value }));
  const submittedValues = readValues();
  return () => {
    const laterEdits = readValues().filter(({ value }, index) => value !== submittedValues[index]?.value);
    form.reset();
    for (const { input, value } of laterEdits) input.value = value;
    if (laterEdits.length) return;
    editedForms.delete(form);
    if (form.contains(document.activeElement)) submitter.focus();
  };
}

/**
 * Return true if `parent` must keep its current rows because `newKeys` would move one of them under the pointer.
 * @param {Element} parent
 * @param {string[]} currentKeys
 * @param {string[]} newKeys
 */
export function shouldKeepRows(parent, currentKeys, newKeys) {
  const movesRows = parent === frozenTableBody && currentKeys.some((key, index) => key !== newKeys[index]);
  hasDeferredChanges ||= movesRows;
  return movesRows;
}

/** @param {string} selector */
const findUnderPointer = (selector) => pointer && (document.elementFromPoint(pointer.x, pointer.y)?.closest(selector) ?? null);

/**
 * Return the blocks that are above `element` in its panel and its column.
 * @param {Element | null} element
 * @returns {HTMLElement[]}
 */
function listBlocksAbove(element) {
  if (!element?.parentElement) return [];
  const siblings = /** @type {HTMLElement[]} */ (element.parentElement.matches(".panel, .column") ? [...element.parentElement.children] : []);
  return [...siblings.slice(0, siblings.indexOf(/** @type {HTMLElement} */ (element))), ...listBlocksAbove(element.parentElement)];
}

/**
 * Run `applyUpdate`, and return true if part of it is deferred. In a live update, the table under the pointer keeps its
 * rows, and the blocks above a row or button under the pointer keep their heights. A button that nevertheless moves
 * under the pointer is disabled briefly.
 * @param {boolean} isLiveUpdate False if the update follows the user's own action.
 * @param {() => void} applyUpdate
 */
export function updateAroundPointer(isLiveUpdate, applyUpdate) {
  const previousButton = findUnderPointer("main button");
  const anchor = isLiveUpdate ? findUnderPointer("main button, main tbody tr") : null;
  const blocks = listBlocksAbove(anchor).map((block) => ({ block, height: block.getBoundingClientRect().height }));
  frozenTableBody = anchor?.closest("tbody") ?? null;
  hasDeferredChanges = false;
  applyUpdate();
  frozenTableBody = null;
  for (const { block, height } of blocks) {
    if (!block.isConnected || Math.abs(block.getBoundingClientRect().height - height) < 1) continue;
    Object.assign(block.style, { height: `${height}px`, flex: "none", overflow: "auto" }); // the next update removes it
    hasDeferredChanges = true;
  }
  const button = findUnderPointer("main button");
  if (button && button !== previousButton) void disableTemporarily(button);
  return hasDeferredChanges;
}

/**
 * Cancel the later clicks of a double click, which may land on another button, and any click on a busy button.
 * @param {MouseEvent} event
 */
function filterClick(event) {
  const button = event.target instanceof Element && event.target.closest("button");
  if (!button || !(isBusy(button) || (event.detail > 1 && !button.hasAttribute("data-repeatable")))) return;
  event.preventDefault();
  event.stopPropagation();
}

export function installInputGuards() {
  document.addEventListener("click", filterClick, true);
  document.addEventListener("keydown", (event) => {
    if (event.repeat && event.key === "Enter" && !(event.target instanceof HTMLTextAreaElement)) event.preventDefault();
  });
  document.addEventListener("input", ({ target }) => {
    const form = target instanceof Element && target.closest("form");
    if (form) editedForms.add(form);
  });
  document.addEventListener("pointermove", ({ pointerType, clientX, clientY }) => {
    pointer = pointerType === "touch" ? null : { x: clientX, y: clientY };
  });
  document.documentElement.addEventListener("pointerleave", () => {
    pointer = null;
  });
}
