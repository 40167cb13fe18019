// Ties the form, the address and the views together.

import { $, address, counted, element, request } from "./common.js";
import { showHits, showOverview } from "./results.js";
import { go, linkTo, pageSize, readState, selection } from "./state.js";
import { showViewer } from "./viewer.js";

const SCOPES = { line: "a line", segment: "six lines", sentence: "a sentence", page: "a page" };
const FORM = ["q", "scope", "collection", "match_case", "ordered"];
const RESTART = { offset: 0, hit: 0 };

let collections = [];
let shown = { key: null, answer: null };
let pending = new AbortController();

const property = (id) => ($(id).type === "checkbox" ? "checked" : "value");
const notice = (kind, ...children) => $("notices").append(element("div", { className: `notice ${kind}` }, ...children));
const queryLink = (q) => element("a", { className: "chip", dir: "auto", ...linkTo({ q, ...RESTART }) }, q);

async function render() {
  const state = readState();
  for (const id of [...FORM, "sort"]) $(id)[property(id)] = state[id];
  $("threshold").value = state.min;
  for (const view of ["lines", "words"]) $(`view-${view}`).ariaPressed = state.view === view;
  document.title = `${state.q ? `${state.q} – ` : ""}Search the handwriting`;
  const parameters = { ...selection(state), offset: state.offset, limit: pageSize(state) };
  const key = JSON.stringify(parameters);
  pending.abort();
  const { signal } = (pending = new AbortController());
  try {
    if (key !== shown.key) {
      document.body.ariaBusy = true;
      shown = { key, answer: state.q.trim() ? await request("search", parameters, signal) : null };
      showAnswer(shown.answer, state);
    }
    await showViewer(shown.answer?.hits[state.hit - 1 - state.offset], state, shown.answer?.total);
  } catch (error) {
    if (!signal.aborted) showError(error);
  }
  if (!signal.aborted) document.body.ariaBusy = false;
}

function showAnswer(answer, state) {
  $("notices").replaceChildren();
  $("results").hidden = !answer?.spread.length;
  $("help").open = !answer?.spread.length;
  if (!answer) return;
  for (const warning of answer.warnings) notice("", warning);
  if (answer.did_you_mean) notice("", "Did you mean ", queryLink(answer.did_you_mean), "?");
  if (!answer.spread.length) {
    notice("", element("strong", {}, "No hits. "), "Try the start of the word with *, other spellings with ~1, or a wider scope.");
  } else if (!answer.total) {
    const all = element("a", linkTo({ min: 0, ...RESTART }), `Show ${counted(answer.spread.length, "less likely one")}`);
    notice("", element("strong", {}, `No hits from ${state.min}% up. `), all, ".");
  }
  $("export").href = address("search.csv", selection(state));
  showOverview(answer, state.min);
  showHits(answer, state, collections.length > 1);
  if (!state.hit && $("results").getBoundingClientRect().top < 0) $("results").scrollIntoView();
}

function showError(error) {
  shown = { key: null, answer: null };
  showAnswer(null);
  showViewer(null);
  const text = [...(error.query ?? "")];
  const pointer = error.position != null && element("code", { dir: "auto" },
    text.slice(0, error.position).join(""), element("mark", {}, text[error.position] ?? " "), text.slice(error.position + 1).join(""));
  notice("error", element("p", {}, error.detail ?? "The server did not answer. Try again in a moment."), pointer);
}

function showCollections() {
  const total = (key) => collections.reduce((sum, it) => sum + it[key], 0);
  const all = (key) => [...new Set(collections.flatMap((it) => it[key]))];
  const title = collections.length === 1 ? collections[0].name : counted(collections.length, "collection");
  $("holdings").textContent = `${title} · ${counted(total("pages"), "page")} · ${counted(total("lines"), "line")}`;
  $("scope").replaceChildren(...Object.keys(SCOPES).filter((it) => all("scopes").includes(it)).map((it) => new Option(SCOPES[it], it)));
  $("collection").replaceChildren(new Option("all", ""), ...collections.map(({ name }) => new Option(name, name)));
  $("collection-control").hidden = collections.length < 2;
  $("examples").replaceChildren("Try ", ...all("examples").slice(0, 8).map(queryLink));
  if (all("fields").length) $("fields").textContent = `Search one field of a record as field:word. The fields are ${all("fields").join(", ")}.`;
  $("manifests").replaceChildren(...collections.map(({ name }) =>
    element("a", { href: `iiif/${encodeURIComponent(name)}/manifest.json` }, `IIIF manifest of ${name}`)));
}

function submit() {
  go({ ...Object.fromEntries(FORM.map((id) => [id, $(id)[property(id)]])), ...RESTART });
}

let typing;
$("q").oninput = () => {
  clearTimeout(typing);
  typing = setTimeout(async () => {
    const texts = await request("suggest", { q: $("q").value, collection: $("collection").value }).catch(() => []);
    $("suggestions").replaceChildren(...texts.map((text) => new Option("", text)));
  }, 120);
};
$("form").onsubmit = (event) => { event.preventDefault(); submit(); };
for (const id of FORM.slice(1)) $(id).onchange = submit;
$("sort").onchange = () => go({ sort: $("sort").value, ...RESTART });
$("threshold").oninput = () => showOverview(shown.answer, Number($("threshold").value));
$("threshold").onchange = () => go({ min: Number($("threshold").value), ...RESTART }, { replace: true });
for (const view of ["lines", "words"]) $(`view-${view}`).onclick = () => go({ view, ...RESTART });
for (const name of ["popstate", "statechange"]) addEventListener(name, render);

try {
  collections = await request("collections");
  showCollections();
  await render();
} catch (error) {
  showError(error);
}
