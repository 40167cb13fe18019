// Typed helpers for the page's elements.

import { element } from "./common.js";

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const fieldById = (id) => /** @type {HTMLInputElement} */ (byId(id));

/**
 * @param {string} text
 * @param {() => unknown} onclick
 * @param {object} [properties]
 * @returns {HTMLButtonElement}
 */
export const button = (text, onclick, properties = {}) => element("button", { type: "button", onclick, ...properties }, text);

/**
 * Has the browser save some text as a file.
 * @param {string} name
 * @param {string} type
 * @param {string} text
 */
export function saveAs(name, type, text) {
  const href = URL.createObjectURL(new Blob([text], { type: `${type};charset=utf-8` }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
