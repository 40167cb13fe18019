// Topics: a name with its variants, verdicts and notes, and what the server makes of them.

import { request } from "./common.js";
import { liveRecords, remove, write } from "./records.js";

/** @import { Answer, Change, NotebookRecord, Place, Verdict } from "./records.js" */

/**
 * @typedef {object} Topic
 * @property {string} key
 * @property {string} name
 * @property {NotebookRecord[]} variants
 * @property {NotebookRecord[]} notes
 * @property {Verdict[]} verdicts
 */

/** @typedef {{collection: string, page: string, line: string}} LineName */

/**
 * @typedef {object} Review As `/api/topic` gives it.
 * @property {(LineName | null)[]} lines
 * @property {number} confirmed
 * @property {number} rejected
 * @property {number} unchecked
 * @property {{expected: number, least: number, most: number, to_check: number | null}} unseen
 * @property {boolean} capped
 * @property {string[]} warnings
 * @property {any[]} hits
 * @property {{full_name: string, scan: string, snapshot: string, width: number}[]} pages
 * @property {string[]} citations
 * @property {{kind: string, bars: {label: string, expected: number}[], left_out: number} | null} chart
 */

const LONGEST_QUERY = 300;

/** @type {Map<string, LineName | null>} By a verdict's id, its line as the server last found it. */
const linesNow = new Map();

/** @param {string} text */
const tidied = (text) => text.trim().replace(/\s+/g, " ").normalize();

/** @param {string} text */
export const topicKey = (text) => tidied(text).toLowerCase();

/** @returns {Topic[]} In the order in which they were made. */
export function allTopics() {
  const records = liveRecords().sort((one, other) => one.time - other.time);
  /** @type {Map<string, Topic>} */
  const topics = new Map();
  for (const record of records) {
    const topic = topics.get(record.topic) ?? { key: record.topic, name: record.topic, variants: [], notes: [], verdicts: [] };
    topics.set(record.topic, topic);
    if (record.kind === "topic") topic.name = record.text ?? topic.name;
    else if (record.kind === "verdict") topic.verdicts.push(/** @type {Verdict} */ (record));
    else topic[record.kind === "note" ? "notes" : "variants"].push(record);
  }
  for (const { notes } of topics.values()) notes.sort((one, other) => one.id.localeCompare(other.id));
  return [...topics.values()];
}

/** @param {string} text The topic of that name, or else one that has it as a variant. */
export function topicOf(text) {
  const [key, topics] = [topicKey(text), allTopics()];
  return topics.find((topic) => topic.key === key) ?? topics.find(({ variants }) => variants.some(({ id }) => id === key));
}

/** @param {{name: string, variants: {text?: string}[]}} topic */
export const queryOf = ({ name, variants }) =>
  (variants.length ? [name, ...variants.map(({ text }) => text ?? "")].map((text) => (/\s/.test(text) ? `(${text})` : text)).join(" OR ") : name);

/**
 * Makes the topic, unless it exists, and adds variants. Throws if they would not fit into one query.
 * @param {string} name
 * @param {string[]} variants
 */
export function addTopic(name, variants = []) {
  const key = topicKey(name);
  const known = allTopics().find((topic) => topic.key === key);
  const taken = new Set(["", key, ...(known?.variants.map(({ id }) => id) ?? [])]);
  /** @type {Change[]} */
  const added = variants.filter((text) => !taken.has(topicKey(text))).map((text) => ({ kind: "variant", topic: key, id: topicKey(text), text: tidied(text) }));
  if (queryOf({ name: tidied(name), variants: [...(known?.variants ?? []), ...added] }).length > LONGEST_QUERY) {
    throw new Error(`A name and its variants may have ${LONGEST_QUERY} characters together. Use * or ~1 for some, or make two topics.`);
  }
  write(known ? added : [{ kind: "topic", topic: key, id: "", text: tidied(name) }, ...added]);
  return key;
}

/**
 * @param {Topic} topic
 * @returns {NotebookRecord[]} What it held, with which it can be restored.
 */
export function removeTopic({ key }) {
  const records = liveRecords().filter(({ topic }) => topic === key);
  remove(records);
  return records;
}

/**
 * @param {string} name Of the topic, which is made if need be.
 * @param {Place} place
 * @param {Answer} answer
 */
export function judge(name, place, answer) {
  const id = JSON.stringify([place.collection, place.page, place.line, place.snapshot]);
  const topic = topicOf(name)?.key ?? addTopic(name);
  linesNow.set(id, place);
  write([{ kind: "verdict", topic, id, answer, ...place }]);
}

/**
 * @param {Topic | undefined} topic
 * @returns {(place: Place) => Answer} The latest verdict on a line.
 */
export function answersOf(topic) {
  /** @param {LineName} line */
  const nameOf = ({ collection, page, line }) => JSON.stringify([collection, page, line]);
  /** @type {Map<string, Verdict>} */
  const byLine = new Map();
  for (const verdict of topic?.verdicts ?? []) {
    const line = linesNow.has(verdict.id) ? linesNow.get(verdict.id) : verdict;
    if (line) byLine.set(nameOf(line), verdict);
  }
  return (place) => {
    const verdict = byLine.get(nameOf(place));
    return verdict && (linesNow.has(verdict.id) || verdict.snapshot === place.snapshot) ? verdict.answer : "";
  };
}

/** @param {Topic} topic The confirmed mentions whose lines are gone, as far as the last review could tell. */
export const unplacedOf = ({ verdicts }) => verdicts.filter(({ id, answer }) => answer === "yes" && linesNow.get(id) === null);

/**
 * @param {Topic} topic
 * @param {{show?: string, offset?: number, limit?: number, cite?: boolean}} wanted
 * @param {AbortSignal} [signal]
 * @returns {Promise<Review>}
 */
export async function reviewOf(topic, wanted = {}, signal = undefined) {
  const body = JSON.stringify({ q: queryOf(topic), verdicts: topic.verdicts, ...wanted });
  const review = await request("topic", {}, { method: "POST", headers: { "Content-Type": "application/json" }, body, signal });
  topic.verdicts.forEach(({ id }, place) => linesNow.set(id, review.lines[place]));
  return review;
}

/** @param {Review} review */
export function unseenText({ unseen: { expected, least, most }, capped }) {
  if (!most && !capped) return "Probably none is still unseen.";
  const count = expected < 0.5 ? "Probably none is" : `About ${Math.round(expected).toLocaleString("en")} ${expected < 1.5 ? "is" : "are"} probably`;
  const range = least === most ? "" : ` (${least.toLocaleString("en")} to ${most.toLocaleString("en")})`;
  return `${count} still unseen${range}${capped ? ", or more, since the search left out faint hits" : ""}.`;
}

/** @param {Review} review */
export function adviceText({ unseen: { to_check: count, most }, confirmed }) {
  if (count === null) return most ? "Checking every hit would not find nine in ten. Add a variant, such as the name with ~1." : "";
  if (!count) return confirmed ? "You have probably found nine in ten." : "";
  return `Check ${count.toLocaleString("en")} more ${count === 1 ? "hit" : "hits"} to find nine in ten.`;
}
