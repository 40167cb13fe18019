// One page: its scan, its transcript and its hits, the steps to others, and its citation.

import { citationOf } from "./citation.js";
import { $, element, percent, request, site } from "./common.js";
import { awaitPage, isEditing, setEditing, showEditor, takesKey } from "./editor.js";
import { setAnswer, showAnswer, verdictControls } from "./judging.js";
import { showDownloads, stopChoosingExample, toggleChoosingExample } from "./page-tools.js";
import { centreOn, fit, pan, reveal, showScan, zoom } from "./stage.js";
import { CLOSED, filters, go, isSearch, link, pageSize, readState, selection, startOf } from "./state.js";
import { chooseLine, showTranscript } from "./transcript.js";

const NOTHING_DONE = { lines: {}, total: 0, command: "", set_aside: [] };

let open = null;
let latest = 0;

const verdict = verdictControls(judge, "x");
const openPage = () => ({ ...open.details, collection: open.scan.collection });

/** `answer` holds the hits that are listed behind the viewer, if any are. */
export async function showViewer(state, answer) {
  const turn = ++latest;
  if (!state.page) return close();
  const collection = state.of || filters(state).collection;
  const cited = state.at && await request("line", { collection, page: state.page, line: state.line, at: state.at });
  const named = cited ? cited.page : state.page;
  const key = JSON.stringify([collection, selection(state)]);
  const isOpen = open?.key === key && [open.details.name, open.details.full_name].includes(named);
  const loaded = isOpen && !open.isStale ? open : await load({ collection, page: named }, state, isOpen ? open.details.scan : neighbourScan(collection, named));
  if (turn !== latest || readState().page !== state.page) return;
  const scan = { collection, page: loaded.details.name };
  state = { ...state, line: cited ? cited.line : readState().line };
  history.replaceState(null, "", link({ page: loaded.details.full_name, line: state.line, at: "" }));
  const isNewPage = JSON.stringify(open?.scan) !== JSON.stringify(scan) || ![loaded.details.scan, ""].includes(open.details.scan);
  const { details, hits, done } = loaded;
  const line = details.lines.find(({ id }) => id === state.line) ?? (isEditing() ? firstToDo(loaded) : null);
  const startsHere = (hit) => JSON.stringify(startOf(hit)) === JSON.stringify({ ...scan, line: state.line });
  const [hit, listed] = [hits.find(startsHere), answer?.hits.findIndex(startsHere) ?? -1];
  const rank = open?.isStepping && open.wanted ? open.wanted : listed >= 0 ? state.offset + listed + 1 : open?.rank ?? 0;
  const spots = (list) => list.flatMap((it) => it.spots).filter((spot) => spot.page === scan.page);
  const current = hit ? spots([hit]) : [];
  const [isChosenHere, isRedrawn] = [loaded === open && !open.isStepping, loaded !== open || open.isStepping];
  const isStep = Boolean(open?.isStepping);
  open = { ...loaded, key, scan, line, rank, listed, total: answer?.total ?? 0, isStepping: false, wanted: 0 };

  if (!$("viewer").open) $("viewer").showModal();
  if (isNewPage) stopChoosingExample();
  if (isNewPage) showScan({ ...scan, version: details.scan }, details); // the browser may have another scan under its name
  if (isRedrawn) showTranscript(openPage(), spots(hits), current, done.lines);
  showBar(listed >= 0 && answer.hits[listed]);
  chooseLine(line?.id);
  if (state.line && !line) $("readings").replaceChildren(element("p", {}, `This page has no line ${state.line} any more.`));
  else if (cited && !cited.is_sure) $("readings").replaceChildren(element("p", {}, "This page has changed since the link was made, so this may be another line."));
  if (isEditing() && line && line.id !== state.line) history.replaceState(null, "", link({ line: line.id }));
  if (isEditing()) showEditor(scan, details, line, done);
  const box = line?.box ?? current[0]?.box;
  if (!isNewPage && !isStep) return box && (!isChosenHere || isEditing()) && reveal(box);
  if (!box) return fit();
  centreOn(box);
  if (current[0]?.box) reveal(current[0].box);
}

const neighbourScan = (collection, name) =>
  (open?.scan.collection === collection && Object.hasOwn(open.details.neighbour_scans, name) ? open.details.neighbour_scans[name] : "");

/** With the `digest` of the scan that is meant, it loads the page that has that scan now. */
async function load(scan, state, digest) {
  const wanted = { ...selection(state), collection: scan.collection, pages: scan.page, from: "", to: "", where: [], limit: 200 };
  const [details, answer, done] = await Promise.all([
    request("page", { ...scan, scan: digest }),
    isSearch(state) ? request("search", { ...wanted, min_score: 0 }).catch(() => null) : null,
    site.can_correct ? request("corrections", scan) : NOTHING_DONE,
  ]);
  if (digest && ![details.name, details.full_name].includes(scan.page)) return load({ ...scan, page: details.full_name }, state);
  const hits = (answer?.hits ?? []).filter((hit) => hit.score >= wanted.min_score || startOf(hit).line === state.line);
  return { details, hits, done };
}

const firstToDo = ({ details, done }) => details.lines.find(({ id }) => !Object.hasOwn(done.lines, id)) ?? details.lines[0];

function close() {
  if (!open) return;
  const { scan, line } = open;
  open = null;
  setEditing(false);
  stopChoosingExample();
  $("viewer").close();
  const links = [...document.querySelectorAll("#listing section:not([hidden]) a")];
  const onPage = links.filter(({ place }) => place?.page === scan.page && place.collection === scan.collection);
  (onPage.find(({ place }) => place.line === line?.id) ?? onPage[0] ?? links.find((it) => it === document.activeElement) ?? links[0])?.focus();
}

function showBar(hit) {
  const { scan, details, rank, total } = open;
  $("viewer-title").textContent = scan.page;
  $("viewer-document").textContent = [details.document, details.metadata.date].filter(Boolean).join(" · ");
  $("page-place").textContent = `Page ${details.number} of ${details.pages}`;
  $("hit-steps").hidden = !total;
  $("viewer-place").textContent = hit ? `Hit ${rank} of ${total}${hit.score ? ` · ${percent(hit.score)}` : ""}` : `${total} hit${total === 1 ? "" : "s"}`;
  $("page-back").ariaDisabled = !details.previous;
  $("page-on").ariaDisabled = !details.next;
  $("previous").ariaDisabled = rank <= 1;
  $("next").ariaDisabled = rank >= total;
  $("find-like").hidden = !details.lines.some(({ box }) => box);
  showAnswer(verdict, open.listed);
}

function judge(answer) {
  if (verdict.hidden || open.isStepping) return;
  setAnswer(open.listed, answer);
  if (answer) step(1);
}

function step(by) {
  const hit = open.rank + by;
  if (hit < 1 || hit > open.total) return;
  Object.assign(open, { isStepping: true, wanted: hit });
  go({ hit, offset: hit - 1 - ((hit - 1) % pageSize(readState())) }, { replace: true });
}

function turnTo(page) {
  if (!page) return;
  awaitPage({ ...open.scan, page });
  go({ page, line: "" }, { replace: true });
}

async function cite() {
  const { scan, details, line } = open;
  const { at } = line ? await request("line", { ...scan, line: line.id }).catch(() => ({})) : {};
  const text = citationOf({ ...scan, fullName: details.full_name, metadata: details.metadata, line: line?.id, number: details.lines.indexOf(line) + 1, at });
  const heading = element("h3", {}, "Citation");
  $("readings").replaceChildren(heading, element("p", { id: "citation" }, text));
  await navigator.clipboard?.writeText(text).then(() => heading.append(", copied"), () => {});
}

function toggleEditing() {
  if (!site.can_correct) return;
  stopChoosingExample();
  setEditing(!isEditing(), open.scan);
  if (!isEditing()) $("stage").focus();
  open.isStepping = true;
  go({}, { replace: true });
}

function leave() {
  if (stopChoosingExample()) return;
  if (!isEditing()) return go(CLOSED);
  setEditing(false);
  $("stage").focus();
}

const ACTIONS = {
  previous: () => (open.total ? step(-1) : turnTo(open.details.previous)),
  next: () => (open.total ? step(1) : turnTo(open.details.next)),
  "page-back": () => turnTo(open.details.previous),
  "page-on": () => turnTo(open.details.next),
  "zoom-in": () => zoom(1.4),
  "zoom-out": () => zoom(1 / 1.4),
  "zoom-fit": fit,
  cite,
  download: () => showDownloads(openPage()),
  "find-like": () => !$("find-like").hidden && toggleChoosingExample(openPage()),
  correct: toggleEditing,
  close: () => go(CLOSED),
};
const KEYS = {
  ArrowLeft: "previous", p: "previous", ArrowRight: "next", n: "next", PageUp: "page-back", PageDown: "page-on",
  "+": "zoom-in", "=": "zoom-in", "-": "zoom-out", 0: "zoom-fit", c: "correct", f: "find-like",
};
const ANSWERS = { y: "yes", x: "no", u: "" };
const MOVES = { ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80] };
for (const [id, action] of Object.entries(ACTIONS)) $(id).onclick = () => action();
$("hit-steps").append(verdict);
addEventListener("answersshown", () => open && showAnswer(verdict, open.listed));
$("viewer").oncancel = (event) => { event.preventDefault(); leave(); };
addEventListener("corrected", () => {
  if (open) open.isStale = true;
  dispatchEvent(new Event("statechange"));
});
addEventListener("keydown", (event) => {
  if (!$("viewer").open || event.altKey || event.ctrlKey || event.metaKey || event.isComposing) return;
  if (isEditing() && takesKey(event)) return;
  if (event.key === "Escape") leave();
  else if (MOVES[event.key] && (event.shiftKey || !KEYS[event.key])) pan(...MOVES[event.key]);
  else if (event.key in ANSWERS) !event.repeat && judge(ANSWERS[event.key]);
  else if (KEYS[event.key]) ACTIONS[KEYS[event.key]]();
  else return;
  event.preventDefault();
});
