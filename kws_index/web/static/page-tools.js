// What the viewer offers beside reading: search by example, and the transcript to download.

import { address, cutting, element, percent, widened } from "./common.js";
import { byId } from "./dom.js";
import { startDrawing } from "./drawing.js";
import { RESTART, go, linkTo } from "./state.js";
import { asQuery } from "./topics.js";

/** @typedef {{collection: string, full_name: string, width: number, height: number, pages: number}} OpenPage */

const FORMATS = { text: "Text", docx: "Word", tei: "TEI", page: "PAGE" };
const SHOWN_READINGS = 5;

/** @type {(() => void) | null} */
let stop = null;

/**
 * The changes that search for a word on a page.
 * @param {OpenPage} page
 * @param {number[]} box
 */
export const searchingLike = ({ collection, full_name }, box) =>
  ({ q: "", like: full_name, like_box: box.join(), like_in: collection, pages: "", document: "", sort: "score", ...RESTART });

/** @returns {boolean} Whether a box was being drawn. */
export function stopChoosingExample() {
  const wasDrawing = Boolean(stop);
  stop?.();
  stop = null;
  byId("find-like").ariaPressed = "false";
  byId("drawing-hint").hidden = true;
  return wasDrawing;
}

/** @param {OpenPage} page */
export function toggleChoosingExample(page) {
  if (stopChoosingExample()) return;
  byId("find-like").ariaPressed = "true";
  byId("drawing-hint").hidden = false;
  stop = startDrawing(byId("stage"), byId("sheet"), page, (box) => {
    stopChoosingExample();
    go(searchingLike(page, box));
  });
}

/**
 * @param {Record<string, any>} state
 * @param {[string, number][]} readings
 */
export function showExample({ like, like_box, like_in }, readings) {
  byId("example").hidden = !like;
  if (!like) return;
  const links = readings.slice(0, SHOWN_READINGS).map(([text, share]) =>
    element("a", { className: "chip", dir: "auto", title: "Search for it", ...linkTo({ q: asQuery(text), ...RESTART }) }, `${text} ${percent(share)}`));
  byId("example").replaceChildren(
    cutting({ collection: like_in, page: like, version: "" }, widened(like_box.split(",").map(Number), 0.1), [], 56, "The example"),
    element("div", {}, element("strong", {}, "Words like this one."), links.length > 0 && " It may read ", links));
}

/** @param {OpenPage} page */
export function showDownloads({ collection, full_name, pages }) {
  /**
   * @param {string} label
   * @param {boolean} isWhole
   */
  const row = (label, isWhole) => element("p", { className: "downloads" }, element("span", {}, label), Object.entries(FORMATS).map(([format, name]) =>
    element("a", { download: "", href: address("transcript", { collection, page: full_name, format, document: isWhole || "" }) }, name)));
  byId("readings").replaceChildren(element("h3", {}, "Download the transcript"), row("This page", false), pages > 1 ? row(`All ${pages} pages`, true) : "");
  byId("readings").querySelector("a")?.focus();
}
