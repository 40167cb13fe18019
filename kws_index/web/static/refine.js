// The chart, the facets, and the filters in force.

import { $, counted, element } from "./common.js";
import { datesOf } from "./guidance.js";
import { RESTART, linkTo } from "./state.js";

const TITLES = { dates: "Expected hits over time", volumes: "Expected hits by volume", pages: "Where the hits lie" };
const FIRST_VALUES = 6;

/** A link that gets the focus back when it is drawn anew. */
function filterLink(key, changes, properties, ...children) {
  const link = element("a", { ...linkTo({ ...changes, ...RESTART }), ...properties }, ...children);
  link.dataset.key = key;
  return link;
}

export function showFilters(state) {
  const dates = datesOf(state);
  const chips = [
    dates && [dates, { from: "", to: "" }],
    state.pages && [`pages ${state.pages}`, { pages: "" }],
    ...state.where.map((it) => [it.replace("=", ": "), { where: state.where.filter((other) => other !== it) }]),
  ];
  $("filters").replaceChildren(...chips.filter(Boolean).map(([text, changes]) =>
    element("a", { className: "chip filter", ariaLabel: `Remove the filter ${text}`, ...linkTo({ ...changes, ...RESTART }) }, `${text} ×`)));
}

export function showFacets(facets, state, areOpen = false) {
  $("facets").replaceChildren(...facets.flatMap(({ column, counts, further }) => {
    const items = counts.map(([value, count]) => {
      const condition = `${column}=${value}`;
      const isChosen = state.where.includes(condition);
      const where = isChosen ? state.where.filter((it) => it !== condition) : [...state.where, condition];
      return element("li", {}, filterLink(condition, { where }, { ariaCurrent: isChosen },
        element("bdi", {}, value), element("span", {}, `${areOpen ? "at least " : ""}${count.toLocaleString("en")}`)));
    });
    const rest = items.splice(FIRST_VALUES);
    return [element("h3", {}, column), element("ul", {}, items), rest.length ? element("details", {},
      element("summary", {}, `${rest.length} more`), element("ul", {}, rest),
      further > 0 && element("p", { className: "quiet" }, `and ${counted(further, "rarer value")}`)) : ""];
  }));
}

export function showChart(overview, state) {
  $("figure").hidden = !overview?.hits;
  if (!overview?.hits) return;
  const { kind, bars, left_out } = overview.chart;
  const value = (bar) => (state.relative ? (1000 * bar.expected) / (bar.lines || 1) : bar.expected);
  const tallest = Math.max(...bars.map(value));
  const focused = $("chart").contains(document.activeElement) && document.activeElement.dataset.key;
  $("chart-title").textContent = TITLES[kind];
  $("chart").className = kind === "volumes" ? "rows" : "columns";
  $("chart").replaceChildren(...bars.map((bar) => {
    const title = `${bar.label}: ${value(bar).toFixed(1)} expected${state.relative ? " in 1,000 lines" : ""}`;
    const fill = element("span", { className: "fill" });
    fill.style.setProperty("--share", bar.expected ? `${Math.max(3, (100 * value(bar)) / tallest)}%` : "0");
    const parts = kind === "volumes" ? [fill, element("bdi", {}, bar.label), element("span", {}, value(bar).toFixed(1))] : [fill];
    const changes = kind === "dates" ? bar.filter : { where: [...state.where.filter((it) => !it.startsWith("volume=")), bar.filter.where] };
    return kind === "pages" || !bar.expected ? element("div", { title }, parts) : filterLink(bar.label, changes, { title, ariaLabel: title }, parts);
  }));
  if (focused) ([...$("chart").children].find((it) => it.dataset.key === focused) ?? $("relative")).focus();
  const ends = kind === "volumes" ? [] : new Set([bars[0].label.split(" – ")[0], bars.at(-1).label.split(" – ").at(-1)]);
  $("chart-ends").replaceChildren(...[...ends].map((label) => element("span", {}, label)));
  $("chart-note").textContent = [
    left_out >= 0.5 && `Not shown: about ${Math.round(left_out)} ${kind === "dates" ? "on pages with no date or a vague one" : "in other volumes"}.`,
    overview.capped && `There are at least so many: the chart has the ${counted(overview.hits, "hit")} that the search got to.`,
  ].filter(Boolean).join(" ");
}
