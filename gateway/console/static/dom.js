// Creates and patches DOM elements. A string becomes a text node or an attribute value, and is never parsed as markup.

import { isBusy, isInEditedForm, shouldKeepRows } from "./support/input-guards.js";

const INPUT_STATE_ATTRIBUTES = ["value", "checked", "selected"];
const EVENT_HANDLER_NAMES = /** @type {const} */ (["onclick", "oninput", "onchange", "onsubmit"]);

/**
 * Return an element that index.html declares.
 * @param {string} id
 */
export const getElement = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * Flatten `children` into nodes, and omit null, undefined, false and "".
 * @param {unknown[]} children
 */
const createNodes = (children) =>
  children
    .flat(Infinity)
    .filter((child) => child !== null && child !== undefined && child !== false && child !== "")
    .map((child) => (child instanceof Node ? child : document.createTextNode(String(child))));

/**
 * @param {string} namespace
 * @param {string} selector
 * @param {(Attributes | Child)[]} children
 */
function createElement(namespace, selector, children) {
  const [tagName, ...classNames] = selector.split(".");
  const element = document.createElementNS(namespace, tagName);
  const attributes = children[0]?.constructor === Object ? /** @type {Attributes} */ (children.shift()) : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (EVENT_HANDLER_NAMES.some((handlerName) => handlerName === name)) Reflect.set(element, name, value);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value !== null && value !== undefined) element.setAttribute(name, String(value));
  }
  element.classList.add(...classNames.filter(Boolean));
  element.append(...createNodes(children));
  return element;
}

/**
 * Create an HTML element in hyperscript notation: h("td.number", { title: "…" }, ...children). Attributes are optional.
 * @param {string} selector
 * @param {(Attributes | Child)[]} children
 */
export const h = (selector, ...children) => /** @type {HTMLElement} */ (createElement("http://www.w3.org/1999/xhtml", selector, children));

/**
 * @param {string} selector
 * @param {(Attributes | Child)[]} children
 */
export const createSvgElement = (selector, ...children) => createElement("http://www.w3.org/2000/svg", selector, children);

/**
 * Have the browser save `blob` as `fileName`.
 * @param {Blob} blob
 * @param {string} fileName
 */
export function downloadBlob(blob, fileName) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/**
 * A button's default key is its label, so that a focused button never turns into one with another action.
 * @param {Node} node
 */
function getNodeKey(node) {
  const explicitKey = node instanceof Element ? node.getAttribute("data-key") : null;
  return `${node.nodeName} ${explicitKey ?? (node instanceof HTMLButtonElement ? node.textContent : "")}`;
}

/**
 * Copy the text, attributes, handlers and children of `newNode` to `node`. A details element keeps its open state,
 * and the inputs of a form that is being edited keep their values.
 * @param {Node} node
 * @param {Node} newNode
 */
function patchNode(node, newNode) {
  if (!(node instanceof Element && newNode instanceof Element)) {
    if (node.nodeValue !== newNode.nodeValue) node.nodeValue = newNode.nodeValue;
    return;
  }
  if (node instanceof HTMLDetailsElement) newNode.toggleAttribute("open", node.open);
  if (isBusy(node)) newNode.setAttribute("aria-disabled", "true");
  for (const name of node.matches("input, option") && isInEditedForm(node) ? INPUT_STATE_ATTRIBUTES : []) {
    const value = node.getAttribute(name);
    if (value === null) newNode.removeAttribute(name);
    else newNode.setAttribute(name, value);
  }
  for (const name of node.getAttributeNames()) if (!newNode.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of newNode.attributes) if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  for (const name of EVENT_HANDLER_NAMES) Reflect.set(node, name, Reflect.get(newNode, name));
  patchChildren(node, ...newNode.childNodes);
}

/**
 * Patch the rows of `tableBody` without adding, removing or moving any. A row that is not in `newRows` is dimmed.
 * @param {Element} tableBody
 * @param {Node[]} newRows
 */
function patchRowsInPlace(tableBody, newRows) {
  const newRowsByKey = Map.groupBy(newRows, getNodeKey);
  for (const row of tableBody.children) {
    const newRow = newRowsByKey.get(getNodeKey(row))?.shift();
    if (newRow) patchNode(row, newRow);
    else row.classList.add("outdated");
  }
}

/**
 * Set the children of `parent`. An existing node with the same tag name and `data-key` is patched instead of replaced,
 * so that focus, typed input and scroll position survive a refresh.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function patchChildren(parent, ...children) {
  const newNodes = createNodes(children);
  if (parent.matches("tbody") && shouldKeepRows(parent, [...parent.children].map(getNodeKey), newNodes.map(getNodeKey))) {
    patchRowsInPlace(parent, newNodes);
    return;
  }
  const unusedNodesByKey = Map.groupBy(parent.childNodes, getNodeKey);
  const nodes = newNodes.map((newNode) => {
    const existingNode = unusedNodesByKey.get(getNodeKey(newNode))?.shift();
    if (existingNode) patchNode(existingNode, newNode);
    return existingNode ?? newNode;
  });
  for (const unusedNodes of unusedNodesByKey.values()) for (const node of unusedNodes) node.remove();
  let cursor = parent.firstChild;
  for (const node of nodes) {
    if (node === cursor) cursor = node.nextSibling;
    else parent.insertBefore(node, cursor);
  }
}
