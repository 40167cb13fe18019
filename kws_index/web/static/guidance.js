// What to try when a search finds nothing, or is refused.

import { counted, element } from "./common.js";
import { RESTART, linkTo } from "./state.js";

/** @typedef {{filter: "dates" | "pages" | "collection" | "where", column: string, total: number, capped: boolean}} Loosened */

/** @param {Record<string, any>} state */
export const datesOf = ({ from, to }) => (from === to ? from : [from && `from ${from}`, to && `to ${to}`].filter(Boolean).join(" "));

/**
 * Such as “None in Kew; 6 without this filter”.
 * @param {Loosened} loosened
 * @param {Record<string, any>} state
 * @returns {(string | HTMLElement)[]}
 */
export function withoutFilter({ filter, column, total, capped }, state) {
  const isOwn = (/** @type {string} */ condition) => condition.split("=")[0].trim().toLowerCase() === column;
  /** @type {string[]} */
  const where = state.where;
  const [place, changes] = {
    where: [`in ${where.filter(isOwn).map((own) => own.slice(own.indexOf("=") + 1)).join(" or ")}`, { where: where.filter((own) => !isOwn(own)) }],
    dates: [state.from === state.to ? `in ${state.from}` : state.from ? datesOf(state) : `up ${datesOf(state)}`, { from: "", to: "" }],
    pages: [`on the pages ${state.pages}`, { pages: "" }],
    collection: [`in ${state.collection}`, { collection: "" }],
  }[filter];
  const count = state.q.trim() || state.like ? total.toLocaleString("en") : counted(total, "page");
  const link = element("a", linkTo({ .../** @type {object} */ (changes), ...RESTART }), `${capped ? "at least " : ""}${count} without this filter`);
  return [element("strong", {}, `None ${place}`), "; ", link, "."];
}

/**
 * For a query such as `place:Kew`, where that is a column of the catalogue: a link that filters by it.
 * @param {Record<string, any>} state
 * @param {string[]} columns
 */
export function filterInstead(state, columns) {
  const found = [...state.q.matchAll(/(?<=^|\s)([^\s:"()]+):([^\s()"]+)/g)].find(([, column]) => columns.includes(column.toLowerCase()));
  if (!found) return "";
  const [typed, column, value] = found;
  const q = state.q.replace(typed, "").trim();
  const filter = column.toLowerCase() === "date" ? { from: value, to: value } : { where: [...state.where, `${column.toLowerCase()}=${value}`] };
  return element("a", { className: "chip filter", ...linkTo({ q, ...filter, ...RESTART }) }, `${q ? `Search for ${q} in` : "Show"} the pages whose ${column} is ${value}`);
}
