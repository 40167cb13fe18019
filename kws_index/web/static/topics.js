// Topics: a name with its variants, verdicts and notes, and what the server makes of them.

import { request } from "./common.js";
import { liveRecords, remove, write } from "./records.js";

/** @import { Answer, Change, NotebookRecord, Place, Verdict } from "./records.js" */

/**
 * @typedef {object} Topic
 * @property {string} key
 * @property {string} name
 * @property {string} [query] In place of the name, for the topic of an example.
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
 * @property {{full_name: string, scan: string, snapshot: string, width: number, around: string}[]} pages
 * @property {string[]} citations
 * @property {{kind: string, bars: {label: string, expected: number}[], left_out: number} | null} chart
 */

const LONGEST_QUERY = 300;

/** @type {Map<string, LineName | null>} By a verdict's id, its line as the server last found it. */
const linesNow = new Map();

/** @param {LineName | null | undefined} line */
const nameOf = (line) => JSON.stringify([line?.collection, line?.page, line?.line]);

/** @param {string} text */
const tidied = (text) => text.trim().replace(/\s+/g, " ").normalize();

/** @param {string} text In lower case, but for operators and regular expressions, where case has a meaning. */
const topicKey = (text) => tidied(text).replace(/^"([\p{L}\p{M}\p{N}]+)"$/u, "$1").split(/(\b(?:OR|AND|NOT)\b|\/.*\/)/).map((part, place) => (place % 2 ? part : part.toLowerCase())).join("");

/** @returns {Topic[]} In the order in which they were made. */
export function allTopics() {
  const records = liveRecords().sort((one, other) => one.time - other.time);
  /** @type {Map<string, Topic>} */
  const topics = new Map();
  for (const record of records) {
    const topic = topics.get(record.topic) ?? { key: record.topic, name: record.topic, variants: [], notes: [], verdicts: [] };
    topics.set(record.topic, topic);
    if (record.kind === "topic") Object.assign(topic, { name: record.text, query: record.query });
    else if (record.kind === "verdict") topic.verdicts.push(/** @type {Verdict} */ (record));
    else topic[record.kind === "note" ? "notes" : "variants"].push(record);
  }
  // A variant may be a topic of its own. Its mentions are this one's too, unless a verdict here says otherwise.
  /** @param {NotebookRecord} variant */
  const mentionsOf = ({ id }) => (topics.get(id)?.verdicts ?? []).filter(({ answer }) => answer === "yes").map((verdict) => ({ ...verdict, time: 0 }));
  return [...topics.values()].map((topic) => ({
    ...topic,
    notes: topic.notes.sort((one, other) => one.id.localeCompare(other.id)),
    verdicts: [...topic.variants.flatMap(mentionsOf), ...topic.verdicts],
  }));
}

/** @param {string} text The topic of that name, or else one that has it as a variant. */
export function topicOf(text) {
  const [key, topics] = [topicKey(text), allTopics()];
  return topics.find((topic) => topic.key === key) ?? topics.find(({ variants }) => variants.some(({ id }) => id === key));
}

/** @param {{name: string, query?: string, variants: {text?: string}[]}} topic */
export const queryOf = ({ name, query = name, variants }) =>
  (variants.length ? [query, ...variants.map(({ text }) => text ?? "")].map((text) => (/\s/.test(text) ? `(${text})` : text)).join(" OR ") : query);

/** @param {Topic | undefined} topic It changes whenever a verdict does. */
export const verdictsKey = (topic) => JSON.stringify(topic?.verdicts.map(({ id, time }) => time || id));

/** @param {string} text A reading, as a query. */
export const asQuery = (text) => (/^[\p{L}\p{M}\p{N}]+$/u.test(text) ? text : `"${text}"`);

/**
 * An example is no typed name: a no means "not this word", and must not overrule a yes for what the line does say.
 * @param {[string, number][]} readings
 */
export function subjectOfExample(readings) {
  const likely = readings.filter(([, share], place) => !place || (place < 4 && share >= 0.05)).map(([text]) => asQuery(text));
  const query = likely.join(" OR ");
  return { name: `Like “${readings[0][0]}”`, query: query.length < LONGEST_QUERY / 2 ? query : likely[0] };
}

/**
 * Makes the topic, unless it exists, and adds variants. Throws if they would not fit into one query.
 * @param {string} name
 * @param {string[]} variants
 * @param {string} [query]
 */
export function addTopic(name, variants = [], query = undefined) {
  const key = topicKey(name);
  const known = allTopics().find((topic) => topic.key === key);
  const taken = new Set(["", key, ...(known?.variants.map(({ id }) => id) ?? [])]);
  /** @type {Change[]} */
  const added = variants.filter((text) => !taken.has(topicKey(text))).map((text) => ({ kind: "variant", topic: key, id: topicKey(text), text: tidied(text) }));
  if (queryOf({ name: tidied(name), query: known?.query ?? query, variants: [...(known?.variants ?? []), ...added] }).length > LONGEST_QUERY) {
    throw new Error(`A name and its variants may have ${LONGEST_QUERY} characters together. Use * or ~1 for some, or make two topics.`);
  }
  write(known ? added : [{ kind: "topic", topic: key, id: "", text: tidied(name), query }, ...added]);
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
 * @param {{name: string, query?: string}} subject Its topic is made if need be.
 * @param {Place} place
 * @param {Answer} answer
 */
export function judge({ name, query }, place, answer) {
  const id = JSON.stringify([place.collection, place.page, place.line, place.snapshot]);
  const known = topicOf(name);
  const topic = known?.key ?? addTopic(name, [], query);
  /** @param {Verdict} earlier Of this line before it was indexed again. */
  const isOverruled = (earlier) => earlier.topic === topic && earlier.id !== id && nameOf(linesNow.get(earlier.id)) === nameOf(place);
  linesNow.set(id, place);
  write([{ kind: "verdict", topic, id, answer, ...place }]);
  remove(known?.verdicts.filter(isOverruled) ?? []);
}

/**
 * @param {Topic | undefined} topic
 * @returns {(place: Place) => Answer} The latest verdict on a line.
 */
export function answersOf(topic) {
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
export const unplacedOf = ({ verdicts }) =>
  [...new Map(verdicts.filter(({ id }) => linesNow.get(id) === null).map((verdict) => [verdict.id, verdict])).values()].filter(({ answer }) => answer === "yes");

/**
 * @param {Topic} topic
 * @param {{show?: string, offset?: number, limit?: number, cite?: boolean, q?: string}} wanted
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
