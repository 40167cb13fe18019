// Ties the form, the address and the views together.

import { showShelf } from "./browse.js";
import { $, address, counted, element, explained, request, site } from "./common.js";
import { isEditing, showTrouble, showUnsaved } from "./editor.js";
import { filterInstead, withoutFilter } from "./guidance.js";
import { offerVerdicts } from "./judging.js";
import { startKeeping } from "./keeping.js";
import { showNotebook } from "./notebook-view.js";
import { showExample } from "./page-tools.js";
import { showChart, showFacets, showFilters } from "./refine.js";
import { showReport } from "./report.js";
import { showCount, showHits } from "./results.js";
import { NO_FILTERS, RESTART, filters, go, isSearch, linkTo, opening, pageSize, readState, selection, startOf } from "./state.js";
import { leaveTopic, topicList, topicListKey } from "./topic-view.js";
import { allTopics, queryOf, subjectOfExample, topicOf } from "./topics.js";
import { showViewer } from "./viewer.js";

const SCOPES = { line: "a line", segment: "six lines", sentence: "a sentence", page: "a page" };
const FORM = ["q", "scope", "collection", "match_case", "ordered"];
const MOST_BARS = 18; // each is then wide enough for a finger
const WIDE = matchMedia("(min-width: 52rem)");

let shown = { key: null, answer: null };
let pending = new AbortController();
let applied = null;
let isLoaded = false;

const property = (id) => ($(id).type === "checkbox" ? "checked" : "value");
const notice = (kind, ...children) => $("notices").append(element("div", { className: `notice ${kind}` }, ...children));
const columnsInView = () => site.collections.filter(({ name }) => ["", name].includes(readState().collection)).flatMap((it) => it.columns);
const queryLink = (q) => element("a", { className: "chip", dir: "auto", ...linkTo({ q, ...RESTART }) }, q);

async function render(event) {
  if (!isLoaded) return;
  const state = readState();
  const topic = state.topic ? topicOf(state.topic) : undefined;
  if (state.topic && !topic) return go({ q: state.q }, { replace: true }); // it is in somebody else's notebook
  if (topic && state.q !== queryOf(topic)) return go({ q: queryOf(topic), topic: topic.name, show: state.show, print: state.print }, { replace: true });
  showControls(state, event?.detail ?? {});
  pending.abort();
  const { signal } = (pending = new AbortController());
  try {
    if (!state.page) await showViewer(state);
    showView(state, topic);
    if (state.print) await showReport(topic ? [topic] : allTopics(), signal);
    else if (topic) await showTopicListing(topic, state, signal);
    else if (!state.notebook) await showListing(state, signal);
    if (signal.aborted) return;
    const ranked = state.hit && shown.answer?.hits[state.hit - 1 - state.offset];
    const offset = state.hit - 1 - ((state.hit - 1) % pageSize(state));
    if (state.hit && !ranked && offset !== state.offset && state.hit <= shown.answer?.total) return go({ offset }, { replace: true });
    if (ranked) return go(opening(...Object.values(startOf(ranked))), { replace: true });
    await showViewer(state, shown.answer);
  } catch (error) {
    if (!signal.aborted) (isEditing() ? showTrouble : showError)(error);
  }
  if (!signal.aborted) document.body.ariaBusy = false;
}

/** What was typed and is not sent yet stays, unless its own part of the state changes. */
function showControls(state, changes) {
  for (const id of [...FORM, "sort", "group", "relative", "from", "to"]) {
    const isTyped = ["q", "from", "to"].includes(id) && (applied ? applied[id] === state[id] && !(id in changes) : $(id).value);
    if (!isTyped) $(id)[property(id)] = state[id];
  }
  applied = state;
  $("threshold").value = state.min;
  for (const view of ["lines", "words"]) $(`view-${view}`).ariaPressed = state.view === view;
  document.title = [state.page, state.notebook ? "Notebook" : state.topic || state.q, $("title").textContent].filter(Boolean).join(" – ");
  $("dates").hidden = $("by-date").hidden = !columnsInView().includes("date");
  showFilters(state);
}

function showView(state, topic) {
  const hasListing = !state.print && !state.notebook;
  document.body.classList.toggle("for-print", state.print);
  $("report").hidden = !state.print;
  $("room").hidden = !hasListing;
  $("help").hidden = !hasListing || Boolean(topic);
  $("filters").hidden = $("sort").hidden = $("grouping").hidden = $("count").hidden = Boolean(topic);
  showNotebook(state.notebook && !state.print);
  if (!topic || !hasListing) leaveTopic();
  if (hasListing) return;
  shown = { key: null, answer: null };
  $("report").replaceChildren();
  $("notices").replaceChildren();
  offerVerdicts();
}

async function showTopicListing(topic, state, signal) {
  const key = JSON.stringify([topicListKey(state), state.offset, state.view]);
  if (key === shown.key || (shown.isStale && state.page && !state.hit)) return;
  document.body.ariaBusy = true;
  const [focused, hadFocus] = [document.activeElement, document.activeElement.closest("#hits, #pager, #check-on")];
  const answer = await topicList(topic, state, signal);
  shown = { key, answer };
  $("notices").replaceChildren();
  for (const warning of answer.warnings) notice("", warning);
  showParts({ results: true, arrangement: answer.total, unrefined: true });
  showExample(state, []);
  showHits(answer.hits, answer, { ...state, group: false });
  offerVerdicts(topic, answer.hits, answer.pages);
  showPager(answer.total, state);
  if (hadFocus) refocus(focused);
}

async function showListing(state, signal) {
  const own = isSearch(state) ? { ...selection(state), group: state.group, overview: true, bars: MOST_BARS } : { ...filters(state), document: state.document };
  const parameters = { ...own, offset: state.offset, limit: pageSize(state) };
  const key = JSON.stringify(parameters);
  if (key !== shown.key && !(shown.isStale && state.page && !state.hit)) {
    document.body.ariaBusy = true;
    const body = await request(isSearch(state) ? "search" : "browse", parameters, { signal });
    const [focused, hadFocus] = [document.activeElement, document.activeElement.closest("main")];
    shown = { key, answer: isSearch(state) ? body : null, min: state.min };
    $("notices").replaceChildren();
    showExample(state, body.readings ?? []);
    if (isSearch(state)) showAnswer(body, state); else showBrowsing(body, state);
    if (hadFocus && !focused.isConnected) refocus(focused);
  }
  showChart(shown.answer?.overview, state);
}

/** After its element was drawn anew. A step to further hits leads to their top. */
function refocus(old) {
  const again = old.dataset.key && [...document.querySelectorAll("main [data-key]")].find((it) => it.dataset.key === old.dataset.key);
  (again || document.querySelector("#results:not([hidden]) #hits a, #browse:not([hidden]) #shelf a") || $("q")).focus({ preventScroll: true });
  if (!again && $("listing").getBoundingClientRect().top < 0) $("listing").scrollIntoView();
}

function showAnswer(answer, state) {
  const hits = answer.total ? answer.hits : answer.closest;
  for (const warning of answer.warnings) notice("", warning);
  if (answer.did_you_mean) notice("", "Did you mean ", queryLink(answer.did_you_mean), "?");
  for (const loosened of answer.loosened) notice("", ...withoutFilter(loosened, state));
  if (!hits.length && !answer.total && !answer.loosened.length) {
    notice("", element("strong", {}, "No hits. "), state.like ? "Try one of its readings, with ~1 after it." : "Try the start of the word with *, other spellings with ~1, or a wider scope.");
  } else if (hits.length && !answer.total) {
    notice("", element("strong", {}, `No hits from ${state.min || 0.1}% up. `), "These come closest.");
  }
  showParts({ results: hits.length || answer.total, slider: answer.spread.length, arrangement: answer.total, export: answer.total });
  $("help").open = !hits.length && !answer.loosened.length;
  $("export").href = address("search.csv", selection(state));
  showCount(answer, state.min, state.min);
  showHits(hits, answer, state);
  offerVerdicts(state.like ? subjectOfExample(answer.readings) : { name: state.q }, hits, answer.pages);
  showFacets(answer.overview.facets, state, answer.capped);
  showPager(answer.total, state, answer.capped);
}

function showBrowsing(shelf, state) {
  for (const loosened of shelf.loosened) notice("", ...withoutFilter(loosened, state));
  if (!shelf.total && !shelf.loosened.length) notice("", state.document ? "There is no such document among these pages." : "No page matches these filters.");
  showParts({ browse: true });
  $("help").open = !state.document;
  showShelf(shelf, state);
  offerVerdicts();
  showFacets(shelf.facets, state);
  showPager(shelf.total, state);
}

function showParts(wanted) {
  for (const id of ["results", "browse", "slider", "arrangement", "export"]) $(id).hidden = !wanted[id];
  $("refine").hidden = $("to-filters").hidden = Boolean(wanted.unrefined) || (!wanted.slider && !columnsInView().length);
  $("to-hits").hidden = !wanted.results;
}

function showPager(total, state, isOpen = false) {
  const size = pageSize(state);
  const step = (text, offset) => element("a", { className: "button", rel: offset > state.offset ? "next" : "prev", ...linkTo({ ...RESTART, offset }) }, text);
  $("pager").replaceChildren(...(total <= size && !state.offset ? [] : [
    state.offset ? step("← Previous", Math.max(0, state.offset - size)) : "",
    `${Math.min(total, state.offset + 1)}–${Math.min(total, state.offset + size)} of ${isOpen ? "at least " : ""}${total.toLocaleString("en")}`,
    state.offset + size < total ? step("Next →", state.offset + size) : "",
  ]));
}

function showError(error) {
  shown = { key: null, answer: null };
  for (const id of ["notices", "pager", "facets"]) $(id).replaceChildren();
  showParts({ unrefined: readState().topic });
  showExample(readState(), []);
  offerVerdicts();
  showChart(null);
  $("viewer").close();
  $("help").open = error.position != null;
  const text = [...(error.query ?? "")];
  const pointer = error.position != null && element("code", { dir: "auto" },
    text.slice(0, error.position).join(""), element("mark", {}, text[error.position] ?? " "), text.slice(error.position + 1).join(""));
  notice("error", element("p", {}, explained(error)), pointer, error.position != null && filterInstead(readState(), columnsInView()));
}

function showSite() {
  const { collections, title, credit, licence } = site;
  const total = (key) => collections.reduce((sum, it) => sum + it[key], 0);
  const all = (key) => [...new Set(collections.flatMap((it) => it[key]))];
  const name = collections.length === 1 ? collections[0].name : counted(collections.length, "collection");
  if (title) $("title").textContent = title;
  $("rights").replaceChildren(credit, credit && licence && " · ", /^https?:\/\//.test(licence) ? element("a", { href: licence }, licence) : licence);
  $("holdings").textContent = `${name} · ${counted(total("pages"), "page")} · ${counted(total("lines"), "line")}`;
  $("scope").replaceChildren(...Object.keys(SCOPES).filter((it) => all("scopes").includes(it)).map((it) => new Option(SCOPES[it], it)));
  $("collection").replaceChildren(new Option("all", ""), ...collections.map((it) => new Option(it.name, it.name)));
  $("collection-control").hidden = collections.length < 2;
  $("correct").hidden = !site.can_correct;
  $("examples").replaceChildren("Try ", ...all("examples").slice(0, 8).map(queryLink));
  if (all("fields").length) $("fields").textContent = `Search one field of a record as field:word. The fields are ${all("fields").join(", ")}.`;
  $("manifests").replaceChildren(...collections.map((it) =>
    element("a", { href: `iiif/${encodeURIComponent(it.name)}/manifest.json` }, `IIIF manifest of ${it.name}`)));
}

/** Sends all that is typed. An example stays until a query is. */
function submit(kept = {}) {
  const state = readState();
  const typed = Object.fromEntries((applied ? FORM : ["q"]).map((id) => [id, $(id)[property(id)]]));
  const dates = applied ? { from: $("from").value.trim(), to: $("to").value.trim() } : {};
  if (state.like && !typed.q.trim()) delete typed.q;
  go({ ...typed, ...dates, document: "", ...kept, ...(applied && typed.collection !== state.collection && NO_FILTERS), ...RESTART });
}

let typing;
$("q").oninput = () => {
  clearTimeout(typing);
  typing = setTimeout(async () => {
    const texts = await request("suggest", { q: $("q").value, collection: $("collection").value, scope: $("scope").value }).catch(() => []);
    $("suggestions").replaceChildren(...texts.map((text) => new Option("", text)));
  }, 120);
};
$("form").onsubmit = (event) => { event.preventDefault(); submit(); };
$("dates").onsubmit = (event) => { event.preventDefault(); submit({ document: readState().document }); };
$("to-notebook").onclick = linkTo({ q: "", notebook: true, ...RESTART }).onclick;
$("to-hits").onclick = (event) => { event.preventDefault(); document.querySelector("#hits a")?.focus(); };
$("to-filters").onclick = (event) => {
  event.preventDefault();
  $("refine").open = true;
  [...$("refine").querySelectorAll("input, a")].find((it) => it.offsetParent)?.focus();
};
for (const id of FORM.slice(1)) $(id).onchange = () => submit();
for (const id of ["sort", "group"]) $(id).onchange = () => go({ [id]: $(id)[property(id)], ...RESTART });
$("relative").onchange = () => go({ relative: $("relative").checked }, { replace: true });
$("threshold").oninput = () => showCount(shown.answer, Number($("threshold").value), shown.min);
$("threshold").onchange = () => go({ min: Number($("threshold").value), ...RESTART }, { replace: true });
for (const view of ["lines", "words"]) $(`view-${view}`).onclick = () => go({ view, ...RESTART });
for (const name of ["popstate", "statechange"]) addEventListener(name, render);
addEventListener("corrected", () => Object.assign(shown, { key: null, isStale: true }), { capture: true });
WIDE.onchange = () => document.querySelectorAll(".wide-open").forEach((details) => { details.open = WIDE.matches; });
WIDE.onchange();

try {
  const [about, collections] = await Promise.all([request("site"), request("collections")]);
  Object.assign(site, about, { collections });
  showSite();
  showUnsaved();
  await startKeeping();
  isLoaded = true;
  await render();
} catch (error) {
  showError(error);
}
