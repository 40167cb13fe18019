// Copies the notebook to the server's folder of corrections, if it has one, and says when something is not safe.

import { explained, request, site } from "./common.js";
import { byId } from "./dom.js";
import { allRecords, hasUnkeptRecords, isRecord, keyOf, merge, openNotebook } from "./records.js";

const MOST_BYTES = 150_000; // of one request; the server takes 200,000
const RETRY_MILLISECONDS = 5000;

/** @type {Map<string, number>} The time of each record that the folder has. */
const inFolder = new Map();
let isSending = false;
let trouble = "";

const unsent = () => allRecords().filter((record) => record.time > (inFolder.get(keyOf(record)) ?? -1));
const isAtRisk = () => hasUnkeptRecords() && (!site.can_correct || unsent().length > 0);

export async function startKeeping() {
  openNotebook(site.notebook);
  addEventListener("notebookchange", send);
  addEventListener("beforeunload", (event) => isAtRisk() && event.preventDefault());
  if (!site.can_correct) return;
  addEventListener("focus", fetchKept);
  await fetchKept();
}

async function fetchKept() {
  try {
    const kept = (await request("notebook")).records.filter(isRecord);
    inFolder.clear();
    for (const record of kept) inFolder.set(keyOf(record), record.time);
    trouble = "";
    merge(kept);
    send();
  } catch (error) {
    trouble = explained(error);
    showTrouble();
  }
}

async function send() {
  if (isSending) return;
  isSending = true;
  try {
    while (site.can_correct && unsent().length) {
      let bytes = 0;
      const records = unsent().filter((record, place) => (bytes += 3 * JSON.stringify(record).length) < MOST_BYTES || !place);
      await request("notebook", {}, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify({ records }) });
      for (const record of records) inFolder.set(keyOf(record), record.time);
      trouble = "";
    }
  } catch (error) {
    trouble = explained(error);
    setTimeout(send, RETRY_MILLISECONDS);
  }
  isSending = false;
  showTrouble();
}

function showTrouble() {
  const note = byId("notebook-trouble");
  note.textContent = [
    trouble && `The folder lacks the notebook's latest changes. ${trouble}`,
    isAtRisk() && "This browser does not keep the notebook. Open Notebook and save it as a file before you leave.",
  ].filter(Boolean).join(" ");
  note.hidden = !note.textContent;
}
