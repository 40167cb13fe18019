// Correcting one line after another, under its image. Lines are saved in their order, while the typist goes on.
// Only Enter and the buttons save. Whatever else was typed stays a draft, in sight, until it is saved or dropped.

import { $, counted, cutting, element, explained, request, site, widened } from "./common.js";
import { allDrafts, draftAt, dropDraft, hasUnkeptDrafts, keepDraft, keyOf, settleDrafts, tidied, withoutLine } from "./drafts.js";
import { startDrawing } from "./drawing.js";
import { go, opening } from "./state.js";
import { offeredLine, watchTeaching } from "./teaching.js";

const IMAGE_HEIGHT = 110;
const ROUTES = { save: "", undo: "/undo", empty: "/no-text", add: "/new-line" };
const field = $("line-text");

/** The page and line in the editor. While the `awaited` page loads there is none, and `early` has what is typed meanwhile. */
let shown = null;
let awaited = null;
let early = [];
let queue = Promise.resolve();
const waiting = new Set();
/** The save that Undo takes back, until another line is chosen. */
let lastEdit = null;
let [remark, trouble, stopDrawing] = ["", "", null];
/** The line that Undo goes back to. The remark is about it, and so stays. */
let undoneLine = null;
/** The line that the server chose to come next. There, Undo still takes back the last save. */
let offered = null;
/** The line at which the editor stopped because its page had changed. It waits for the typist to choose one. */
let haltedAt = null;

export const isEditing = () => !$("editor").hidden;
const placeOf = ({ scan, details, line }) => ({ collection: scan.collection, page: details.full_name, scan: details.scan, snapshot: details.snapshot, line: line?.id });
const numberOf = ({ details, line }) => details.lines.findIndex(({ id }) => id === line.id) + 1;
const titleOf = ({ number, box }) => (number ? `Line ${number}` : box ? "The drawn line" : "A line");
const pendingAt = (place) => [...waiting].findLast((edit) => keyOf(edit) === keyOf(place));

/** The line's corrected text once the saves that wait are done, or null if it has none. */
function correctedText(view) {
  const edit = pendingAt(placeOf(view));
  if (edit) return edit.kind === "undo" ? null : tidied(edit.text);
  return Object.hasOwn(view.done.lines, view.line.id) ? view.done.lines[view.line.id] : null;
}

/** `page` has the collection and the name of the open page. */
export function setEditing(wanted, page) {
  $("editor").hidden = !wanted;
  $("correct").ariaPressed = wanted;
  setDrawing(false);
  [shown, early, lastEdit, remark, trouble] = [null, [], null, "", ""];
  awaitPage(page, false);
  showUnsaved();
}

export function awaitPage(page, isTurn = true) {
  if (!isEditing()) return;
  setDrawing(false);
  const isAwaited = early.length && awaited.page === page.page;
  [shown, awaited, haltedAt] = [null, { ...page, isTurn }, null];
  if (!isAwaited) {
    Object.assign(field, { value: "", readOnly: false, placeholder: "Loading…" });
    early = [earlyDraft()];
  }
  $("line-image").replaceChildren();
  field.focus();
}

const earlyDraft = () => withoutLine({ collection: awaited.collection, page: awaited.page, text: "" });

export function showEditor(scan, details, line, done) {
  const next = { scan, details, line, done };
  const isSamePage = shown?.scan.collection === scan.collection && shown.details.full_name === details.full_name;
  if (!waiting.size) settleDrafts(placeOf(next), details.lines, done.lines);
  if (isSamePage && hasShifted(next)) return halt(next);
  if (haltedAt && haltedAt.id === line?.id) return showUnsaved();
  [trouble, haltedAt] = ["", null];
  if (!shown) return takeEarly(next);
  const isSameLine = isSamePage && (shown.line?.isDrawn ? shown.over : shown.line?.id) === line?.id;
  const isOffered = offered?.page === details.full_name && offered.line === line?.id;
  if (!isSameLine && !isOffered) [lastEdit, remark] = [null, line?.id === undoneLine ? remark : ""];
  undoneLine = null;
  if (isOffered) offered = null;
  if (isSameLine && shown.line?.isDrawn) Object.assign(shown, { details, done });
  else showLine(next, isSameLine);
}

/** Whether the open page was indexed again, so that the id of the line in the editor may mean another. */
function hasShifted({ details, line }) {
  const old = shown.details;
  const keepsItsBox = details.scan && details.scan === old.scan && line?.box && (shown.line?.isDrawn || `${line.box}` === `${shown.line?.box}`);
  return ![details.snapshot, ""].includes(old.snapshot) && !keepsItsBox;
}

/** Whoever types on without looking makes drafts, and saves nothing. */
function halt({ scan, details, line }) {
  awaitPage({ collection: scan.collection, page: details.full_name });
  [awaited.isHalted, haltedAt, lastEdit, field.placeholder] = [true, line ? { id: line.id, number: numberOf({ details, line }) } : null, null, "Choose a line"];
  trouble = "This page was indexed again, and its lines have changed. It may be another page now. Choose the line to go on with.";
  showStatus();
}

function resume() {
  haltedAt = null;
  refresh();
}

/** What was typed while the page loaded goes to its lines, if the typist knew which those are. Else it stays in drafts. */
function takeEarly(next) {
  const drafts = early.filter(({ text }) => text);
  const isAwaited = !awaited.isHalted && awaited.collection === next.scan.collection && [next.details.name, next.details.full_name].includes(awaited.page);
  early = [];
  showLine(next);
  for (const draft of isAwaited && next.line && (!awaited.isTurn || numberOf(next) === 1) ? drafts : []) {
    const { line } = shown;
    field.value = draft.replaces ? draft.text : field.value + draft.text;
    noteTyping();
    dropDraft(draft);
    if (draft.isEntered) enter();
    if (!shown || shown.line === line) break;
  }
  showUnsaved();
}

function showLine(next, isSameLine = false) {
  const { scan, line } = next;
  const draft = line && draftAt(placeOf(next));
  shown = { ...next, seen: line ? correctedText(next) ?? line.text : "", drafted: draft?.text, asideKey: isSameLine && shown.asideKey };
  const value = draft?.text ?? shown.seen;
  if (!isSameLine || tidied(field.value) !== tidied(value)) field.value = value; // a space that was just typed stays
  const placeholder = !line ? "This page has no lines. Draw one." : line.isDrawn ? "Type the line that you drew" : correctedText(shown) === "" ? "No text" : "";
  Object.assign(field, { readOnly: !line, placeholder });
  if (!isSameLine) {
    const box = line?.box && widened(line.box, 0.1);
    $("line-image").replaceChildren(box ? cutting({ ...scan, version: next.details.scan }, box, [], IMAGE_HEIGHT) : "");
    $("line-image").style.setProperty("--aspect", box ? box[2] / box[3] : 0);
    $("line-image").scrollLeft = 0;
    field.focus();
  }
  showStatus();
}

function showStatus() {
  showUnsaved();
  $("saving").textContent = waiting.size ? `Saving ${counted(waiting.size, "line")}…` : remark;
  if (!shown) return;
  const { details, line, done } = shown;
  $("progress").textContent = `${counted(done.total, "line")} done, ${Object.keys(done.lines).length} of ${details.lines.length} on this page.`;
  $("command").textContent = done.command;
  watchTeaching(shown.scan.collection);
  const undoing = lastEdit ?? (line && correctedText(shown) !== null && { number: numberOf(shown) });
  Object.assign($("undo"), { textContent: undoing ? `Undo ${titleOf(undoing).toLowerCase()}` : "Undo", ariaDisabled: !undoing });
  $("no-text").ariaDisabled = !line || Boolean(line.isDrawn);
  $("draw").hidden = !details.pixels;
  showSetAside(done.set_aside);
}

function showSetAside(corrections) {
  $("set-aside").hidden = !corrections.length;
  $("set-aside").firstChild.textContent = `${counted(corrections.length, "correction")} set aside`;
  $("set-aside").lastChild.replaceChildren(...corrections.map(({ key, page, text }) => element("li", {},
    element("bdi", {}, page), ": ", element("bdi", {}, text ? `“${text}”` : "no text"),
    text && shown.line && button(putLabel(), () => putInBox(text, key)),
    button("Discard", () => confirm(`Discard “${text}” for good?`) && post("/discard", { ...shown.scan, key }).then(refresh, showTrouble)))));
}

const putLabel = () => (shown.line.isDrawn ? "Put it in the drawn line" : `Put it in line ${numberOf(shown)}`);

/** What was typed there stays a draft. `asideKey` is that of a correction which is set aside, until it is saved here. */
function putInBox(text, asideKey) {
  if (!shown?.line) return;
  if (![shown.seen, tidied(text), ""].includes(tidied(field.value))) keepDraft(withoutLine(draftOfField()));
  [field.value, shown.asideKey] = [text, asideKey];
  noteTyping();
  field.focus();
}

/** In the viewer and behind it. Each stays until it is settled with a button, which typing ahead cannot press. */
export function showUnsaved() {
  const current = isEditing() && shown?.line && keyOf(placeOf(shown));
  const isOurs = (draft) => site.can_correct && site.collections.some(({ name }) => name === draft.collection);
  const isAboutToLand = (draft) => early.some(({ line, isEntered }) => line === draft.line && !(trouble && isEntered));
  const drafts = allDrafts().filter((draft) => isOurs(draft) && !pendingAt(draft) && !isAboutToLand(draft) && (draft.reason || keyOf(draft) !== current));
  const key = JSON.stringify([drafts, trouble, current]);
  for (const list of document.querySelectorAll(".unsaved")) {
    if (list.dataset.shown === key) continue;
    list.dataset.shown = key;
    const fault = trouble && element("div", { className: "notice error" }, element("p", {}, trouble), button(haltedAt ? `Go on at line ${haltedAt.number}` : "Try again", resume));
    list.replaceChildren(fault, ...drafts.map(unsavedNotice));
  }
}

function unsavedNotice(draft) {
  const drop = () => {
    dropDraft(draft);
    early = early.filter(({ line }) => line !== draft.line);
    if (shown) showLine(shown, true); else showUnsaved();
  };
  return element("div", { className: `notice${draft.reason ? " error" : ""}` },
    element("p", {}, element("strong", {}, `${titleOf(draft)} of ${draft.page} is not saved`), ` as “${draft.text}”. ${draft.reason ?? ""}`),
    tidied(draft.text) && !draft.hasNoLine && button(draft.reason ? "Save it again" : "Save it", () => send({ ...draft, kind: draft.box ? "add" : "save" })), " ",
    !draft.box && button("Show it", () => showDraft(draft)), " ",
    (draft.hasNoLine || draft.reason) && isEditing() && shown?.line && button(putLabel(), () => { dropDraft(draft); putInBox(draft.text); }), " ",
    button("Drop it", drop));
}

async function showDraft({ collection, page, scan, line, hasNoLine }) {
  const now = scan && await request("page", { collection, page, scan }).catch(() => null);
  go(opening(collection, now ? now.full_name : page, hasNoLine ? "" : line));
}

/** A request that failed leaves the editor open, with all that was typed. */
export function showTrouble(error) {
  trouble = explained(error);
  showUnsaved();
}

const button = (text, onclick) => element("button", { type: "button", onclick }, text);
const refresh = () => dispatchEvent(new Event("corrected"));
const post = (route, body) => request(`corrections${route}`, {}, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

/** Another tab's draft for the line gives way, and is kept without one. */
function draftOfField() {
  const [place, { line, seen }] = [placeOf(shown), shown];
  let earlier = pendingAt(place) ? null : draftAt(place);
  if (earlier && ![shown.drafted, field.value].includes(earlier.text)) {
    keepDraft(withoutLine(earlier));
    dropDraft(earlier);
    earlier = null;
  }
  shown.drafted = field.value;
  return { ...place, seen, number: numberOf(shown), lineBox: line.box, box: line.isDrawn ? line.box : undefined, ...earlier, text: field.value };
}

function noteTyping() {
  if (early.length) return (field.value ? keepDraft : dropDraft)(Object.assign(early.at(-1), { text: field.value }));
  if (!shown?.line) return;
  const draft = draftOfField();
  if (tidied(draft.text) === shown.seen && !pendingAt(draft)) dropDraft(draft); else keepDraft(draft);
  followCaret();
  showUnsaved();
}

/** Where the line's image is wider than the screen, it shows the part that is being typed. */
function followCaret() {
  const strip = $("line-image");
  const share = field.selectionStart / Math.max(1, field.value.length, shown?.seen.length ?? 0);
  strip.scrollLeft = (field.matches(":dir(rtl)") ? 1 - share : share) * strip.scrollWidth - strip.clientWidth / 2;
}

/** A text stays a draft until the server has it. */
function send({ kind, ...draft }) {
  const edit = { ...draft, kind };
  const isTyped = kind === "save" || kind === "add";
  if (isTyped) keepDraft(draft); else dropDraft(draft);
  waiting.add(edit);
  queue = queue.then(async () => {
    const { collection, page, scan, snapshot, line, text, box } = edit;
    const answer = await post(ROUTES[kind], { collection, page, scan, snapshot, line, text, box, seen: edit.overrules ?? edit.seen }).catch((error) => error);
    waiting.delete(edit);
    if (answer instanceof Error) failed(edit, answer, isTyped); else saved(edit, answer);
    showStatus();
    if (!waiting.size && (!(answer instanceof Error) || answer.detail)) refresh();
  });
  showStatus();
}

function saved(edit, done) {
  if (draftAt(edit)?.text === edit.text) dropDraft(edit);
  if (shown?.scan.collection === edit.collection && shown.details.full_name === edit.page) Object.assign(shown.done, done);
  const isPlaced = done.set_aside.some(({ key, text }) => key === edit.asideKey && tidied(text) === tidied(edit.text));
  if (isPlaced) post("/discard", { collection: edit.collection, page: edit.page, key: edit.asideKey }).then(refresh, showTrouble);
  if (done.added && shown?.details.full_name === edit.page) lastEdit ??= { ...edit, line: done.added, before: null };
  remark = edit.remark ?? `${titleOf(edit)} is saved.`;
}

function failed(edit, error, isTyped) {
  if (lastEdit && keyOf(lastEdit) === keyOf(edit)) lastEdit = null;
  const draft = draftAt(edit);
  remark = isTyped ? "" : `${titleOf(edit)} is as it was. ${explained(error)}`;
  if (isTyped && draft) keepDraft({ ...draft, seen: edit.seen, reason: explained(error), overrules: error.text ?? edit.overrules, remark: undefined });
}

/** Saves the line, and goes on. */
function enter(kind = "save") {
  const draft = { ...draftOfField(), reason: undefined, asideKey: shown.asideKey, ...(kind === "empty" && { text: "" }) };
  const [before, isDrawn] = [correctedText(shown), shown.line.isDrawn];
  if (!tidied(draft.text) && kind === "save") {
    if (before === "") return move(1);
    remark = "Type the line's text, or choose No text.";
    return showStatus();
  }
  if (isDrawn) {
    send({ ...draft, kind: "add" });
    return showLine({ ...shown, line: shown.details.lines.find(({ id }) => id === shown.over), over: undefined });
  }
  const isOffering = $("offer").checked && !$("offering").hidden;
  const isLast = !isOffering && draft.number === shown.details.lines.length && !shown.details.next;
  send({ ...draft, kind, remark: isLast ? "That was the last line. It is saved." : undefined });
  lastEdit = { ...draft, before };
  if (isLast || isOffering) showLine(shown, true); else move(1);
  if (isOffering) goToOffer();
}

/** Once the saves that wait are done, since they decide which line is next. The typist may have moved or typed on by then. */
async function goToOffer() {
  const [from, text] = [shown?.line && keyOf(placeOf(shown)), tidied(field.value)];
  const offer = await queue.then(offeredLine).catch(showTrouble);
  if (!from || !shown?.line || keyOf(placeOf(shown)) !== from || tidied(field.value) !== text) return;
  offered = offer;
  if (offer) return go(offer, { replace: true });
  if (offer === null) remark = "No line is left to correct.";
  showStatus();
}

/** The last save goes back to what the line had before; any other line to the recogniser's readings. */
function undo() {
  if (!shown || $("undo").ariaDisabled === "true") return;
  const { collection, page, scan, snapshot, line, number, text, before } = lastEdit ?? { ...placeOf(shown), number: numberOf(shown), text: correctedText(shown), before: null };
  const kind = before === null ? "undo" : before ? "save" : "empty";
  const was = text ? ` It was “${tidied(text)}”.` : "";
  const isDrawn = kind === "undo" && line.startsWith("drawn-");
  const remark = isDrawn ? `The drawn line is gone.${was}` : `Line ${number} is as ${before === null ? "the recogniser read it" : "it was before"}.${was}`;
  const unsaved = pendingAt({ collection, page, scan, line }) ? null : draftAt({ collection, page, scan, line });
  if (unsaved) keepDraft(withoutLine(unsaved));
  if (text && (!lastEdit || lastEdit.asideKey)) keepDraft(withoutLine({ collection, page, text })); // one stray click must lose no earlier work
  lastEdit = null;
  send({ collection, page, scan, snapshot, line, number, kind, text: before ?? "", seen: tidied(text), remark });
  queue = queue.then(() => {
    undoneLine = line;
    if (isEditing()) go({ page, line: isDrawn ? "" : line }, { replace: true });
  });
}

/** Past the last line comes the next page. */
function move(by) {
  const { details, line, over } = shown;
  const next = details.lines[details.lines.findIndex(({ id }) => id === (over ?? line?.id)) + by];
  if (!next && (by < 0 || !details.next)) return;
  if (next) showLine({ ...shown, line: next, over: undefined }); else awaitPage({ collection: shown.scan.collection, page: details.next });
  go(next ? { line: next.id } : { page: details.next, line: "" }, { replace: true });
}

function setDrawing(wanted) {
  stopDrawing?.();
  $("draw").ariaPressed = wanted;
  stopDrawing = !wanted ? null : startDrawing($("stage"), $("sheet"), shown.details, (box) => {
    setDrawing(false);
    [lastEdit, remark] = [null, ""];
    showLine({ ...shown, over: shown.over ?? shown.line?.id, line: { id: box.join(), text: "", box, isDrawn: true } });
  });
  if (shown) remark = wanted ? "Drag a box round the line on the scan." : "";
}

/** Whether a key is the editor's. A letter always goes into the box, wherever the last click was. */
export function takesKey(event) {
  if (event.key === "Escape" && stopDrawing) {
    event.preventDefault();
    setDrawing(false);
    showStatus();
    return true;
  }
  const pressesButton = [" ", "Enter"].includes(event.key) && event.target.closest("button, a, summary");
  const isTyping = [...event.key].length === 1 || ["Backspace", "Delete", "Dead", "Process"].includes(event.key);
  if (isTyping && !pressesButton) field.focus();
  return event.key !== "Escape" && !event.key.startsWith("Page");
}

$("editor").onsubmit = (event) => {
  event.preventDefault();
  if (shown?.line) return enter();
  if (shown || !field.value) return;
  early.at(-1).isEntered = true;
  early.push(earlyDraft());
  field.value = "";
  showUnsaved();
};
field.oninput = noteTyping;
field.onclick = field.onkeyup = (event) => !["Enter", "ArrowUp", "ArrowDown"].includes(event.key) && followCaret();
field.onkeydown = (event) => {
  if (!shown && event.key === "a" && (event.ctrlKey || event.metaKey)) early.at(-1).replaces = true;
  const by = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (!by || event.isComposing || !shown?.line) return;
  event.preventDefault();
  [lastEdit, remark] = [null, ""];
  move(by);
};
$("undo").onclick = undo;
$("offer").onchange = () => $("offer").checked && goToOffer();
$("no-text").onclick = () => shown?.line && !shown.line.isDrawn && enter("empty");
$("draw").onclick = () => {
  if (shown) setDrawing(!stopDrawing);
  showStatus();
};
$("viewer").addEventListener("click", (event) => {
  if (haltedAt && event.target.closest("#transcript li")) resume();
  const isForReading = event.target.closest("#readings, #learning, #set-aside");
  if (isEditing() && event.pointerType === "mouse" && !isForReading) field.focus();
});
addEventListener("storage", showUnsaved);
addEventListener("beforeunload", (event) => (waiting.size || hasUnkeptDrafts()) && event.preventDefault());
