// Correcting one line after another, under its image. Lines are saved in their order, while the typist goes on.

import { $, counted, cutting, element, explained, request, widened } from "./common.js";
import { go } from "./state.js";

const IMAGE_HEIGHT = 110;

let shown = null;
let queue = Promise.resolve();
const waiting = new Set();
const failed = new Set();

export const isEditing = () => !$("editor").hidden;
const isChanged = () => shown?.line && $("line-text").value !== shown.seen;
const isSame = (edit, scan, line) => edit.scan.collection === scan.collection && edit.scan.page === scan.page && edit.line?.id === line?.id;

/** What was typed is saved, unless it is `dropped`. */
export function setEditing(wanted, { dropped = false } = {}) {
  if (isChanged() && !dropped) save();
  $("editor").hidden = !wanted;
  $("correct").ariaPressed = wanted;
  shown = null;
}

export function showEditor(scan, details, line, done) {
  const unindexed = details.lines.filter(({ id, text, is_certain }) => Object.hasOwn(done.lines, id) && !(is_certain && done.lines[id].normalize() === text));
  const remark = unindexed.length && !waiting.size ? ` The index lacks ${unindexed.length} of them until you save a line here.` : "";
  $("progress").textContent = `${counted(done.total, "line")} done, ${Object.keys(done.lines).length} of ${details.lines.length} on this page.${remark}`;
  $("command").textContent = done.command;
  if (shown && isSame(shown, scan, line)) Object.assign(shown, { details, done }); else showLine({ scan, details, line, done });
}

function showLine(next) {
  if (isChanged()) save();
  const { scan, line, done } = next;
  const latest = [...waiting].findLast((edit) => isSame(edit, scan, line));
  shown = { ...next, seen: !line ? "" : latest?.text ?? (Object.hasOwn(done.lines, line.id) ? done.lines[line.id] : line.text) };
  $("line-image").replaceChildren(line?.box ? cutting(scan, widened(line.box, 0.1), [], IMAGE_HEIGHT) : "");
  Object.assign($("line-text"), { value: shown.seen, readOnly: !line });
  $("line-text").focus();
}

function save() {
  const { scan, details, line, seen } = shown;
  const text = $("line-text").value.trim().replace(/\s+/g, " ").normalize();
  shown.seen = $("line-text").value;
  send({ scan, line, seen, text, done: shown.done, number: details.lines.findIndex(({ id }) => id === line.id) + 1 });
}

function send(edit) {
  waiting.add(edit);
  for (const old of failed) if (isSame(old, edit.scan, edit.line)) failed.delete(old);
  queue = queue.then(async () => {
    const body = JSON.stringify({ ...edit.scan, line: edit.line.id, text: edit.text, seen: edit.seen });
    try {
      Object.assign(edit.done, await request("corrections", {}, { method: "POST", headers: { "Content-Type": "application/json" }, body }));
    } catch (error) {
      failed.add({ ...edit, seen: error.text ?? edit.seen, reason: explained(error) });
    }
    waiting.delete(edit);
    showFailures();
    if (!waiting.size) dispatchEvent(new Event("corrected"));
  });
}

/** They stay, in the viewer and behind it, until each is settled with a button, which typing ahead cannot press. */
function showFailures() {
  for (const list of document.querySelectorAll(".unsaved")) {
    list.replaceChildren(...[...failed].map((edit) => element("div", { className: "notice error" },
      element("p", {}, element("strong", {}, `Line ${edit.number} of ${edit.scan.page} is not saved`), edit.text && ` as “${edit.text}”`, `. ${edit.reason}`),
      edit.text && element("button", { type: "button", onclick: () => send(edit) }, "Save it again"), " ",
      element("button", { type: "button", onclick: () => { failed.delete(edit); showFailures(); } }, "Drop it"))));
  }
}

/** Past the last line comes the next page. */
function move(by) {
  const { details, line } = shown;
  const next = details.lines[details.lines.findIndex(({ id }) => id === line?.id) + by];
  if (!next && (by < 0 || !details.next)) return;
  showLine({ ...shown, line: next });
  go(next ? { line: next.id } : { page: details.next, line: "" }, { replace: true });
}

$("editor").onsubmit = (event) => {
  event.preventDefault();
  if (!shown?.line) return;
  save();
  move(1);
};
$("line-text").onkeydown = (event) => {
  const by = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (!by || event.isComposing || !shown?.line) return;
  event.preventDefault();
  move(by);
};
addEventListener("beforeunload", (event) => (isChanged() || waiting.size || failed.size) && event.preventDefault());
