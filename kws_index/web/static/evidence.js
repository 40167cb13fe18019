// The confirmed mentions, as a spreadsheet and as references. They are made here, so that a public server sees no notes.

import { citationOf, citedLink, citedPlace } from "./citation.js";
import { element, explained, site } from "./common.js";
import { button, saveAs } from "./dom.js";
import { RESTART, go } from "./state.js";
import { queryOf, reviewOf, unplacedOf } from "./topics.js";

/** @import { Cited } from "./citation.js" */
/** @import { Review, Topic } from "./topics.js" */

/**
 * @typedef {Cited & {word: string, text: string, box: number[] | null, hit: any, remark: string}} Mention Its `hit` is null if its line is gone.
 * @typedef {{topic: Topic, review: Review, mentions: Mention[], isSearched: boolean}} Evidence
 */

const MENTIONS_A_REQUEST = 200;
const COLUMNS = ["topic", "collection", "page", "line", "line_number", "match", "text", "score", "x", "y", "width", "height", "citation", "link", "remark", "notes"];

const GONE = "This line is no longer on the site.";
const NO_HIT = "The topic's search does not find this line. It may have been corrected.";

/**
 * @param {Topic[]} topics
 * @param {AbortSignal} [signal]
 * @returns {Promise<Evidence[]>}
 */
export async function evidenceFor(topics, signal) {
  const found = [];
  for (const topic of topics.filter(({ verdicts }) => topics.length === 1 || verdicts.some(({ answer }) => answer === "yes"))) {
    /** @type {Mention[]} */
    const mentions = [];
    let review;
    let isSearched = true;
    do {
      const wanted = { show: "yes", offset: mentions.length, limit: MENTIONS_A_REQUEST, cite: true };
      review = await reviewOf(topic, wanted, signal).catch((error) => {
        if (!("query" in error)) throw error;
        isSearched = false; // a variant is no query, or takes too long, which must not hold back what is confirmed
        return reviewOf(topic, { ...wanted, q: "" }, signal);
      });
      for (const [index, hit] of review.hits.entries()) {
        const place = { fullName: review.pages[index].full_name, number: hit.line_number + 1, at: review.citations[index], q: isSearched ? queryOf(topic) : "" };
        const word = [...new Set(hit.spots.map((/** @type {any} */ spot) => spot.text))].join(" ");
        mentions.push({ ...hit, ...place, word, box: hit.spots[0]?.box ?? null, hit, remark: isSearched && !hit.score ? NO_HIT : "" });
      }
    } while (review.hits.length === MENTIONS_A_REQUEST);
    mentions.push(...unplacedOf(topic).map((verdict) => ({ ...verdict, fullName: verdict.page, metadata: {}, hit: null, remark: GONE })));
    found.push({ topic, review, mentions, isSearched });
  }
  return found;
}

/** @param {Topic} topic */
const notesOf = ({ notes }) => notes.map(({ text }) => text ?? "");

/** @param {unknown[][]} rows No cell runs as a formula. The byte-order mark tells a spreadsheet that it is UTF-8. */
export function asCsv(rows) {
  /** @param {unknown} cell */
  const quoted = (cell) => `"${String(cell ?? "").replace(/\r\n?/g, "\n").replace(/^(?=\s*[=+\-@]|[\t\n])/, "'").replaceAll('"', '""')}"`;
  return `\ufeff${rows.map((cells) => `${cells.map(quoted).join(",")}\r\n`).join("")}`;
}

/** @param {Evidence[]} evidence */
function mentionsAsCsv(evidence) {
  const columns = [...new Set(evidence.flatMap(({ mentions }) => mentions.flatMap(({ metadata }) => Object.keys(metadata))))];
  const rows = evidence.flatMap(({ topic, mentions }) => mentions.map((own) => [
    topic.name, own.collection, own.page, own.line, own.number, own.word, own.text, own.hit?.score ? own.hit.score.toPrecision(3) : "",
    ...(own.box ?? ["", "", "", ""]), citationOf(own), citedLink(own), own.remark, notesOf(topic).join("\n"),
    ...columns.map((column) => own.metadata[column]),
  ]));
  return asCsv([[...COLUMNS, ...columns.map((column) => (COLUMNS.includes(column) ? `metadata_${column}` : column))], ...rows]);
}

/** @param {Evidence[]} evidence Zotero takes AN as the place in the archive, DB as the archive, and a note as HTML. */
function mentionsAsRis(evidence) {
  /** @param {string} text */
  const asHtml = (text) => element("div", {}, text.split("\n").map((row) => element("p", {}, row))).innerHTML;
  const entries = evidence.flatMap(({ topic, mentions }) => mentions.map((own) => {
    const { title, shelfmark, date, author } = own.metadata;
    const fields = [
      ["TY", "MANSCPT"], ["TI", `${title ?? own.collection}, ${citedPlace(own)}`], ["AU", author], ["DA", date],
      ["AN", [shelfmark, citedPlace(own)].filter(Boolean).join(", ")], ["DB", site.credit], ["DP", site.title], ["AB", own.text],
      ["KW", topic.name], ["UR", citedLink(own)], ...[...notesOf(topic), own.remark].map((note) => ["N1", note && asHtml(note)]),
    ];
    return `${fields.filter(([, value]) => value).map(([tag, value]) => `${tag}  - ${value.replace(/[\s\x85]+/g, " ")}\r\n`).join("")}ER  - \r\n\r\n`;
  }));
  return entries.join("");
}

/**
 * @param {() => Topic[]} chosenTopics
 * @returns {HTMLElement}
 */
export function exportControls(chosenTopics) {
  const status = element("span", { className: "quiet", role: "status" });
  /**
   * @param {string} suffix
   * @param {string} type
   * @param {(evidence: Evidence[]) => string} format
   */
  const saving = (suffix, type, format) => async () => {
    status.textContent = "Gathering the mentions…";
    try {
      const evidence = await evidenceFor(chosenTopics());
      const hasAny = evidence.some(({ mentions }) => mentions.length);
      if (hasAny) saveAs(`${chosenTopics().length === 1 ? evidence[0].topic.name : "mentions"}.${suffix}`, type, format(evidence));
      status.textContent = hasAny ? "" : "No mention is confirmed yet.";
    } catch (error) {
      status.textContent = explained(error);
    }
  };
  return element("div", { className: "set" }, "Confirmed mentions:",
    button("CSV", saving("csv", "text/csv", mentionsAsCsv)),
    button("For Zotero", saving("ris", "application/x-research-info-systems", mentionsAsRis)),
    button("To print", () => go({ print: true, ...RESTART })), status);
}
