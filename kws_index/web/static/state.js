// The whole state of the page is its address, so that it can be cited and the back button works.

export const DEFAULTS = {
  q: "", scope: "line", collection: "", match_case: false, ordered: false,
  min: 10, sort: "score", view: "lines", offset: 0, hit: 0,
};

export function readState(search = location.search) {
  const parameters = new URLSearchParams(search);
  const read = (key, fallback) => {
    const value = parameters.get(key);
    if (value === null) return fallback;
    if (typeof fallback === "boolean") return value === "true";
    return typeof fallback === "number" ? Math.max(0, Math.trunc(Number(value)) || 0) : value;
  };
  return Object.fromEntries(Object.entries(DEFAULTS).map(([key, fallback]) => [key, read(key, fallback)]));
}

export function link(changes) {
  const changed = Object.entries({ ...readState(), ...changes }).filter(([key, value]) => value !== DEFAULTS[key]);
  return `?${new URLSearchParams(changed)}`;
}

export function go(changes, { replace = false } = {}) {
  history[replace || link(changes) === location.search ? "replaceState" : "pushState"](null, "", link(changes));
  dispatchEvent(new Event("statechange"));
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

export const pageSize = (state) => (state.view === "words" ? 100 : 20);

export const minScore = (percentage) => Math.min(1, Math.max(percentage / 100, 0.001));

export function selection({ q, scope, collection, match_case, ordered, sort, min }) {
  return { q, scope, collection, match_case, ordered, sort, min_score: minScore(min) };
}
