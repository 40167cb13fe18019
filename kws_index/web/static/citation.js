// How a page or a line is cited.

import { query, site } from "./common.js";

/**
 * @typedef {object} Cited
 * @property {string} collection
 * @property {string} page Its short name.
 * @property {string} fullName
 * @property {Record<string, string>} metadata
 * @property {string} [line] Its id.
 * @property {number} [number] Its place on the page, from 1.
 * @property {string} [at]
 * @property {string} [q] The query whose hits the link is to mark.
 */

/** @param {Cited} cited */
export const citedLink = ({ collection, fullName, line, at, q }) => `${site.url}?${query({ collection, page: fullName, line, at, q })}`;

/** @param {Cited} cited */
export const citedPlace = ({ page, number }) => `page ${page}${number ? `, line ${number}` : ""}`;

/** @param {Cited} cited */
export function citationOf(cited) {
  const { title, shelfmark, date } = cited.metadata;
  const place = [title ?? cited.collection, shelfmark, date, citedPlace(cited)].filter(Boolean).join(", ");
  return [place, site.credit.replace(/\.$/, ""), site.licence, site.title !== title && site.title, citedLink(cited)].filter(Boolean).join(". ");
}
