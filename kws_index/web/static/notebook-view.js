// The notebook: a table of its topics, a box for a list of names, and its file.

import { counted, element, explained, site } from "./common.js";
import { button, byId, fieldById, saveAs } from "./dom.js";
import { asCsv, exportControls } from "./evidence.js";
import { openingTopic } from "./judging.js";
import { allRecords, asFile, fromFile, keyOf, otherNotebooks, restore } from "./records.js";
import { linkTo } from "./state.js";
import { addTopic, allTopics, queryOf, removeTopic, reviewOf, verdictsKey } from "./topics.js";

/** @import { Review, Topic } from "./topics.js" */

const AT_ONCE = 2; // searches, so that other visitors get their turn

/** @type {Map<string, Review>} By all that a topic's row depends on. */
const reviews = new Map();
let pending = new AbortController();

/** @param {Topic} topic */
const rowKey = (topic) => JSON.stringify([queryOf(topic), verdictsKey(topic)]);

/** @param {...(string | HTMLElement)} parts */
const say = (...parts) => byId("notebook-status").replaceChildren(...parts);

/** @param {boolean} isOpen */
export function showNotebook(isOpen) {
  if (isOpen === !byId("notebook").hidden) return;
  byId("notebook").hidden = !isOpen;
  byId("kept-in").textContent = site.can_correct ? "It is kept in this browser, and in the folder of corrections." : "It is kept in this browser alone, under this address, so save it as a file now and then.";
  pending.abort();
  reviews.clear();
  say();
  if (isOpen) showTable();
}

function showTable() {
  pending.abort();
  const { signal } = (pending = new AbortController());
  const topics = allTopics();
  const waiting = topics.map((topic) => ({ topic, row: rowOf(topic) }));
  byId("topics").replaceChildren(...waiting.map(({ row }) => row));
  byId("topic-table").hidden = byId("notebook-exports").hidden = !topics.length;
  byId("no-topics").hidden = topics.length > 0;
  showOthers();
  const work = async () => {
    for (let next; !signal.aborted && (next = waiting.shift());) await fill(next.row, next.topic, signal);
  };
  for (let count = 0; count < AT_ONCE; count++) work();
}

/**
 * @param {Topic} topic
 * @returns {HTMLTableRowElement}
 */
function rowOf(topic) {
  const discard = () => {
    const records = removeTopic(topic);
    const undo = button("Undo", () => { restore(records); say(); });
    say(`Removed “${topic.name}”, with ${counted(records.filter(({ answer }) => answer).length, "verdict")}. `, undo);
    undo.focus();
  };
  return element("tr", {},
    element("th", { scope: "row" }, element("a", { dir: "auto", ...linkTo(openingTopic(topic)) }, topic.name),
      element("bdi", { className: "quiet" }, topic.variants.map(({ text }) => text).join("; "))),
    element("td", { colSpan: 3, className: "quiet" }, "…"),
    element("td", {}, button("×", discard, { ariaLabel: `Remove the topic ${topic.name}`, title: "Remove" })));
}

/**
 * @param {HTMLTableRowElement} row
 * @param {Topic} topic
 * @param {AbortSignal} signal
 */
async function fill(row, topic, signal) {
  try {
    const { expected, least, most, confirmed, toCheck, capped } = figuresOf(await reviewed(topic, signal));
    const range = element("span", { className: "quiet" }, ` (${least === most ? least : `${least}–${most}`}${capped ? " or more" : ""})`);
    row.cells[1].replaceWith(element("td", {}, expected, range), element("td", {}, confirmed), element("td", {}, toCheck));
  } catch (error) {
    row.cells[1].textContent = explained(error);
  }
}

/**
 * @param {Topic} topic
 * @param {AbortSignal} [signal]
 */
async function reviewed(topic, signal) {
  const review = reviews.get(rowKey(topic)) ?? await reviewOf(topic, {}, signal);
  reviews.set(rowKey(topic), review);
  return review;
}

/** @param {Review} review */
function figuresOf({ confirmed, unchecked, unseen, capped }) {
  const toCheck = unseen.to_check ?? (unseen.most ? unchecked : 0);
  return { expected: (confirmed + unseen.expected).toFixed(1), least: confirmed + unseen.least, most: confirmed + unseen.most, confirmed, toCheck, capped };
}

async function saveTable() {
  const rows = [["name", "variants", "expected", "least", "most", "confirmed", "to_check", "remark"]];
  for (const topic of allTopics()) {
    const cells = await reviewed(topic).then(figuresOf).then(
      (own) => [own.expected, own.least, own.most, own.confirmed, own.toCheck, own.capped ? "Faint hits were left out." : ""].map(String),
      (error) => ["", "", "", "", "", explained(error)]);
    rows.push([topic.name, topic.variants.map(({ text }) => text).join("; "), ...cells]);
  }
  saveAs("names.csv", "text/csv", asCsv(rows));
}

/** A store that was moved has another notebook, and its owner must be able to get at the old one. */
function showOthers() {
  const known = new Set(allRecords().map(keyOf));
  const others = otherNotebooks().filter((records) => records.some((record) => !record.removed && !known.has(keyOf(record))));
  byId("other-notebooks").replaceChildren(...others.map((records) => {
    const names = records.filter(({ kind, removed }) => kind === "topic" && !removed).map(({ text }) => text);
    return element("p", { className: "quiet" }, `This browser also has a notebook from another store at this address: ${names.slice(0, 3).join(", ")}${names.length > 3 ? ", …" : ""} `,
      button("Copy it into this one", () => restore(records)));
  }));
}

byId("add-names").onsubmit = (event) => {
  event.preventDefault();
  const refused = [];
  let reason = "";
  for (const row of fieldById("names").value.split("\n")) {
    const [name, ...variants] = row.split(/[;\t]/).filter((text) => text.trim());
    try {
      if (name) addTopic(name, variants);
    } catch (error) {
      refused.push(row);
      reason = /** @type {Error} */ (error).message;
    }
  }
  fieldById("names").value = refused.join("\n");
  say(reason && `The rows that are left were not added. ${reason}`);
};
byId("save-notebook").onclick = () => saveAs(`kws-notebook-${new Date().toISOString().slice(0, 10)}.json`, "application/json", asFile());
byId("open-notebook").onclick = () => fieldById("notebook-file").click();
fieldById("notebook-file").onchange = async () => {
  const [file] = fieldById("notebook-file").files ?? [];
  try {
    const records = fromFile(await file.text()).filter(({ removed }) => !removed);
    const count = (/** @type {string} */ wanted) => counted(records.filter(({ kind }) => kind === wanted).length, wanted);
    restore(records);
    say(`${file.name} has ${count("topic")} and ${count("verdict")}, which are in this notebook now.`);
  } catch (error) {
    say(`${file.name} was not opened, and nothing has changed. ${/** @type {Error} */ (error).message}`);
  }
  fieldById("notebook-file").value = "";
};
byId("notebook-exports").append(exportControls(allTopics), button("This table as CSV", saveTable));

let redrawing = 0;
addEventListener("notebookchange", () => {
  clearTimeout(redrawing);
  redrawing = setTimeout(() => !byId("notebook").hidden && showTable());
});
