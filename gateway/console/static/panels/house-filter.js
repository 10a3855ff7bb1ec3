// The checkbox that includes house-only orders and trades. All lists share its setting.

import { requestRefresh } from "../actions.js";
import { renderCheckbox } from "../widgets.js";

export const isHouseIncluded = () => sessionStorage.getItem("house") === "true";

/** @param {() => void} onChange */
export function renderHouseCheckbox(onChange) {
  /** @param {{target: HTMLInputElement}} event */
  function handleChange({ target }) {
    sessionStorage.setItem("house", String(target.checked));
    onChange();
    requestRefresh();
  }
  return renderCheckbox("House traffic", { checked: isHouseIncluded(), onchange: handleChange });
}
