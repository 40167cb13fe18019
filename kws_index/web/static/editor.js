// Correcting one line after another, under its image.

import { $, counted, cutting, explained, request, widened } from "./common.js";
import { go } from "./state.js";

const IMAGE_HEIGHT = 110;

let shown = null;
let isSaving = false;

export const isEditing = () => !$("editor").hidden;
const isChanged = () => isEditing() && shown && $("line-text").value !== shown.seen;

export function setEditing(wanted) {
  $("editor").hidden = !wanted;
  $("correct").ariaPressed = wanted;
  shown = null;
}

export function showEditor(scan, details, line, done) {
  $("progress").textContent = `${counted(done.total, "line")} done, ${Object.keys(done.lines).length} of ${details.lines.length} on this page.`;
  $("command").textContent = done.command;
  $("line-text").disabled = !line;
  if (shown?.scan.page === scan.page && shown.line?.id === line?.id) return;
  shown = { scan, details, line, seen: !line ? "" : Object.hasOwn(done.lines, line.id) ? done.lines[line.id] : line.text };
  $("line-image").replaceChildren(line?.box ? cutting(scan, widened(line.box, 0.1), [], IMAGE_HEIGHT) : "");
  $("line-text").value = shown.seen;
  $("editor-error").textContent = "";
  $("line-text").focus();
}

/** Resolves to whether nothing that was typed is left unsaved. */
export async function saveChanges() {
  return !isChanged() || save();
}

async function save() {
  if (isSaving || !shown?.line) return false;
  const edited = shown;
  const text = $("line-text").value;
  const body = JSON.stringify({ ...edited.scan, line: edited.line.id, text, seen: edited.seen });
  $("line-text").readOnly = isSaving = true;
  try {
    await request("corrections", {}, { method: "POST", headers: { "Content-Type": "application/json" }, body });
    edited.seen = text;
    dispatchEvent(new Event("corrected"));
    return true;
  } catch (error) {
    edited.seen = error.text ?? edited.seen;
    $("editor-error").textContent = `Not saved. ${explained(error)}`;
    $("line-text").focus();
    return false;
  } finally {
    $("line-text").readOnly = isSaving = false;
  }
}

/** Past the last line comes the next page. */
function move(by) {
  const { details, line } = shown;
  const next = details.lines[details.lines.findIndex(({ id }) => id === line?.id) + by];
  go(next ? { line: next.id } : by > 0 && details.next ? { page: details.next, line: "" } : {}, { replace: true });
}

$("editor").onsubmit = async (event) => {
  event.preventDefault();
  if (await save()) move(1);
};
$("line-text").onkeydown = async (event) => {
  const by = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (!by || event.isComposing || isSaving) return;
  event.preventDefault();
  if (await saveChanges()) move(by);
};
addEventListener("beforeunload", (event) => isChanged() && event.preventDefault());
