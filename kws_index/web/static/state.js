// @ts-nocheck
// The whole state of the page is its address, so that it can be cited and the back button works.

import { query, site } from "./common.js";

// Another query leaves an example, a topic and the notebook.
const ONLY_A_QUERY = { like: "", like_box: "", like_in: "", topic: "", show: "", notebook: false, print: false };

// `page` and `line` open the viewer, in the collection `of` or else `collection`. `hit` is a rank, which becomes them.
// So does `at`, by which a citation finds its line after rows or pages have shifted.
export const DEFAULTS = {
  q: "", scope: "line", collection: "", match_case: false, ordered: false, pages: "", from: "", to: "", where: [],
  min: 10, sort: "score", view: "lines", group: false, relative: false, document: "", offset: 0,
  hit: 0, of: "", page: "", line: "", at: "", ...ONLY_A_QUERY,
};
export const CLOSED = { hit: 0, of: "", page: "", line: "", at: "" };
export const NO_FILTERS = { where: [], from: "", to: "", pages: "" };
export const RESTART = { offset: 0, ...CLOSED };

export function readState(search = location.search) {
  const parameters = new URLSearchParams(search);
  const read = (key, fallback) => {
    const value = parameters.get(key);
    if (value === null) return fallback;
    if (Array.isArray(fallback)) return parameters.getAll(key);
    if (typeof fallback === "boolean") return value === "true";
    return typeof fallback === "number" ? Math.max(0, Math.trunc(Number(value)) || 0) : value;
  };
  return Object.fromEntries(Object.entries(DEFAULTS).map(([key, fallback]) => [key, read(key, fallback)]));
}

export function link(changes) {
  const changed = Object.entries({ ...readState(), ...("q" in changes && ONLY_A_QUERY), ...changes }).filter(([key, value]) => value !== DEFAULTS[key]);
  return `?${query(Object.fromEntries(changed))}`;
}

/** The changes that open the viewer. */
export function opening(collection, page, line = "") {
  const isPlain = site.collections.length === 1 || readState().collection === collection;
  return { ...CLOSED, ...(isPlain ? { collection } : { of: collection }), page, line };
}

export const startOf = (hit) => ({ collection: hit.collection, page: (hit.spots[0] ?? hit).page, line: (hit.spots[0] ?? hit).line });

export function go(changes, { replace = false } = {}) {
  history[replace || link(changes) === location.search ? "replaceState" : "pushState"](null, "", link(changes));
  dispatchEvent(new CustomEvent("statechange", { detail: changes }));
}

/** Properties for a link that changes the state in place, yet can be copied or opened in a new tab. */
export function linkTo(changes) {
  return {
    href: link(changes),
    onclick(event) {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      go(changes);
    },
  };
}

export const isSearch = (state) => Boolean(state.q.trim() || state.like);

/** A topic shows fewer at a time, since each verdict may change what should come next. */
export const pageSize = (state) => (!isSearch(state) ? 60 : (state.view === "words" ? 100 : 20) / (state.topic ? 2 : 1));

export const minScore = (percentage) => Math.min(1, Math.max(percentage / 100, 0.001));

export function filters({ collection, pages, from, to, where }) {
  return { collection: collection || (site.collections.length === 1 ? site.collections[0].name : ""), pages, from, to, where };
}

export function selection(state) {
  const { q, like, like_box, like_in, scope, match_case, ordered, sort, min } = state;
  return { ...(like ? { like, like_box, like_in } : { q, scope, match_case, ordered }), sort, min_score: minScore(min), ...filters(state) };
}
