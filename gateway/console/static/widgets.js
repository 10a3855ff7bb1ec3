// Formatters and components that the views share.

import { createActionHandler, readFormValues, requestRefresh } from "./actions.js";
import { h } from "./dom.js";
import { prepareFormReset } from "./support/input-guards.js";

const STATUSES_BY_BADGE_CLASS = {
  good: ["open", "logged on", "passed", "filled", "met", "done"],
  bad: ["halted", "failed", "rejected", "refused", "busted", "not met", "tripped", "interrupted", "dropped", "garbled"],
  warn: ["preopen", "running", "repriced", "corrected", "partially-filled", "pending", "decremented", "frozen", "pinned", "delayed", "rewritten"],
};

/** @type {(viewName: string, selectedId?: string | number | null) => string} */
export const buildHash = (viewName, selectedId) => `#/${viewName}${selectedId ? `/${encodeURIComponent(selectedId)}` : ""}`;

/** @type {(viewName: string, selectedId: string | number | null, label?: Child) => HTMLElement} */
export const renderLink = (viewName, selectedId, label = selectedId) => h("a", { href: buildHash(viewName, selectedId) }, label);

/** @param {Child} content */
export const renderMuted = (content) => h("span.muted", content);

/**
 * Render an identifier that a user chose. A long one is truncated, and its tooltip has all of it.
 * @param {Child} content
 */
export function renderIdentifier(content) {
  const element = h("span.identifier", content);
  element.title = element.textContent;
  return element;
}

/** @param {number | string} count A string is an exact fraction, which is returned unchanged. */
export const formatCount = (count) => count.toLocaleString("en-US");

/**
 * Return true if `symbol` does not have the layout of an option series or a strategy.
 * @param {string} symbol
 */
export const isInstrumentSymbol = (symbol) => !/^.{8,}[0-9]{8}$/.test(symbol);

/** @param {string | null} isoTime */
export const renderTime = (isoTime) =>
  isoTime ? h("time", { datetime: isoTime, title: isoTime }, isoTime.slice(11, 23)) : renderMuted("–");

/** @param {string} isoTime */
export const formatDateTime = (isoTime) => `${isoTime.slice(0, 10)} ${isoTime.slice(11, 19)} UTC`;

/** @param {string} side */
export const renderSide = (side) => h(`span.${side}`, side);

/** @type {(bid: string | null, offer: string | null) => Child} */
export const renderBidOffer = (bid, offer) => (bid || offer ? `${bid ?? "–"} × ${offer ?? "–"}` : renderMuted("–"));

/** @param {Child[]} content */
export const renderHint = (...content) => h("p.hint", content);

/** @type {(label: string, action: () => ActionResult, attributes?: Attributes) => HTMLElement} */
export const renderActionButton = (label, action, attributes = {}) =>
  h("button", { type: "button", onclick: createActionHandler(action), ...attributes }, label);

/** @param {string} status */
export function renderBadge(status) {
  const className = Object.entries(STATUSES_BY_BADGE_CLASS).find(([, statuses]) => statuses.includes(status))?.[0] ?? "";
  return h(`span.badge.${className}`, status.replaceAll("-", " "));
}

/** @type {(title: string, toolbar: Child, ...content: Child[]) => HTMLElement} */
export const renderPanel = (title, toolbar, ...content) =>
  h("section.panel", { "aria-label": title, "data-key": title }, h("header", h("h2", title), toolbar), content);

/** @param {Record<string, Child>} valuesByName */
export const renderProperties = (valuesByName) =>
  h(
    "dl.properties",
    Object.entries(valuesByName).map(([name, value]) => h("div", h("dt", name), h("dd", value))),
  );

/**
 * Render one row for each of `items`. A click on a row that has an `href` navigates to it, unless text is selected.
 * @template Item
 * @param {Column<NoInfer<Item>>[]} columns
 * @param {Item[]} items
 * @param {(item: NoInfer<Item>) => RowOptions} getRowOptions
 */
export function renderTable(columns, items, getRowOptions) {
  /** @param {Item} item */
  function renderRow(item) {
    const { key, href, isCurrent, className = "" } = getRowOptions(item);
    /** @param {{target: HTMLElement}} event */
    function handleClick({ target }) {
      if (href && !target.closest("a, button") && getSelection()?.isCollapsed) location.hash = href;
    }
    return h(
      `tr.${className}.${href ? "clickable" : ""}`,
      { "data-key": key, "aria-current": isCurrent && "true", onclick: href ? handleClick : null },
      columns.map(([heading, renderCell, cellClass = ""]) => h(`td.${cellClass}`, { "data-label": heading }, renderCell(item))),
    );
  }
  const headings = columns.map(([heading, , cellClass = ""]) => h(`th.${cellClass}`, { scope: "col" }, heading));
  return h("div.scroll", h("table", h("thead", h("tr", headings)), h("tbody", items.map(renderRow))));
}

/** @type {(label: string, control: HTMLElement) => HTMLElement} */
export const renderField = (label, control) => h("label", h("span", label), control);

/** @type {(label: string, attributes: Attributes) => HTMLElement} */
export const renderCheckbox = (label, attributes) => h("label.checkbox", h("input", { type: "checkbox", ...attributes }), label);

/** @type {(label: string, ...content: Child[]) => HTMLElement} */
export const renderDisclosure = (label, ...content) => h("details", h("summary", label), content);

/** @type {InputRenderer} */
export const renderTextInput = (name, attributes = {}) => h("input", { name, autocomplete: "off", spellcheck: "false", ...attributes });

/** @type {InputRenderer} */
export const renderNumberInput = (name, attributes = {}) => h("input.short", { name, type: "number", min: 1, ...attributes });

/**
 * Render an input for a size in `series`. Unless that is an option, the size is text, so that a fraction stays exact.
 * @type {(series: string, name: string, attributes?: Attributes) => HTMLElement}
 */
export const renderSizeInput = (series, name, attributes = {}) =>
  isInstrumentSymbol(series)
    ? renderPriceInput(name, { class: null, size: 12, title: "A size, such as 100 or 0.015", ...attributes })
    : renderNumberInput(name, attributes);

/** @type {InputRenderer} */
export const renderPriceInput = (name, attributes = {}) =>
  renderTextInput(name, {
    class: "short",
    inputmode: "decimal",
    pattern: "[0-9]{1,12}(\\.[0-9]{1,12})?",
    title: "A price, such as 1.20",
    ...attributes,
  });

/** @type {InputRenderer} */
export const renderNetPriceInput = (name, attributes = {}) =>
  renderPriceInput(name, {
    inputmode: "text",
    pattern: "-?[0-9]{1,12}(\\.[0-9]{1,12})?",
    title: "A net price, such as 1.20 or -0.35",
    ...attributes,
  });

/**
 * @param {string} name
 * @param {(string | string[])[]} choices Each is a value, or [value, label].
 * @param {string | null} [selectedValue]
 * @param {Attributes} attributes
 */
export function renderSelect(name, choices, selectedValue, attributes = {}) {
  const options = choices.map((choice) => {
    const [value, label] = Array.isArray(choice) ? choice : [choice, choice];
    return h("option", { value, "data-key": value, selected: value === selectedValue }, label);
  });
  return h("select", { name, ...attributes }, options);
}

/**
 * @param {string} key A change of key replaces the form element, which discards typed input.
 * @param {(values: FormValues, submitter: HTMLButtonElement) => ActionResult} onSubmit
 * @param {Child[]} content
 */
export function renderForm(key, onSubmit, ...content) {
  /** @param {FormSubmitEvent} event */
  const submitForm = (event) => onSubmit(readFormValues(event.target), event.submitter);
  return h("form.fields", { "data-key": key, onsubmit: createActionHandler(submitForm) }, content);
}

/**
 * Like `renderForm`, but restore the defaults after a successful submission, so that the next one repeats no old value.
 * @type {typeof renderForm}
 */
export function renderResettingForm(key, onSubmit, ...content) {
  /** @type {Parameters<typeof renderForm>[1]} */
  async function submitAndReset(values, submitter) {
    const resetForm = prepareFormReset(/** @type {HTMLFormElement} */ (submitter.form), submitter);
    const message = await onSubmit(values, submitter);
    if (message) resetForm();
    return message;
  }
  return renderForm(key, submitAndReset, ...content);
}

/**
 * Render a form that calls `onChange` and refreshes the view on every input event.
 * @param {(values: FormValues) => void} onChange
 * @param {Child[]} content
 */
export function renderFilterForm(onChange, ...content) {
  /** @param {{currentTarget: HTMLFormElement}} event */
  function handleInput({ currentTarget }) {
    onChange(readFormValues(currentTarget));
    requestRefresh();
  }
  return h("form.fields", { role: "search", oninput: handleInput, onsubmit: (event) => event.preventDefault() }, content);
}

/**
 * The position in a paginated list, as a stack of cursors. The stack is empty on the first page.
 * @template {string | number} Cursor
 */
export class Paginator {
  /** @type {Cursor[]} */
  cursors = [];

  get cursor() {
    return this.cursors.at(-1);
  }

  /** @param {Cursor[]} cursors */
  resetCursors(...cursors) {
    this.cursors = cursors;
  }

  /**
   * Render the previous and next buttons, or nothing if the list has one page.
   * @param {Cursor | null | false} nextCursor
   */
  renderButtons(nextCursor, [previousLabel, nextLabel] = ["Newer", "Older"]) {
    /** @type {(label: string, disabled: boolean, changePage: () => unknown) => HTMLElement} */
    const renderPageButton = (label, disabled, changePage) => {
      function handleClick() {
        changePage();
        requestRefresh();
      }
      return h("button", { type: "button", disabled, "data-repeatable": true, onclick: handleClick }, label);
    };
    if (!nextCursor && !this.cursors.length) return null;
    return [
      renderPageButton(previousLabel, !this.cursors.length, () => this.cursors.pop()),
      renderPageButton(nextLabel, !nextCursor, () => nextCursor && this.cursors.push(nextCursor)),
    ];
  }
}
