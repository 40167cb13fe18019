// Yes or no on the hits in view, by a button or a key, and the line that sums the topic up.

import { element, explained } from "./common.js";
import { button, byId } from "./dom.js";
import { NO_FILTERS, RESTART, linkTo } from "./state.js";
import { adviceText, answersOf, judge, queryOf, reviewOf, topicOf, unseenText } from "./topics.js";

/** @import { Answer, Place } from "./records.js" */
/** @import { Review, Topic } from "./topics.js" */

const PAUSE_MILLISECONDS = 250; // after a verdict, since the next often follows at once
/** @type {Record<string, Answer>} */
const KEYS = { y: "yes", n: "no", x: "no", u: "" };
/** @type {Record<string, number>} */
const STEPS = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1 };

/** @type {{item: HTMLElement, place: Place | null, controls: HTMLElement}[]} */
let listed = [];
/** @type {{name: string, query?: string}} */
let subject = { name: "" };
let wasTopicOpen = false;
let timer = 0;
let pending = new AbortController();

/** @param {Topic} topic The changes that open it. */
export const openingTopic = (topic) => ({ q: queryOf(topic), topic: topic.name, scope: "line", match_case: false, ordered: false, collection: "", ...NO_FILTERS, ...RESTART });

/**
 * @param {typeof subject} given The query, the example or the open topic. Its name is empty if no hits are in view.
 * @param {any[]} hits Those that the list shows.
 * @param {Review["pages"]} pages
 */
export function offerVerdicts(given = { name: "" }, hits = [], pages = []) {
  const items = /** @type {HTMLElement[]} */ ([...document.querySelectorAll("#hits li:not(.document)")]);
  const isTopicOpen = !byId("topic").hidden;
  if (subject.name !== given.name || wasTopicOpen !== isTopicOpen) byId("tally").replaceChildren();
  [subject, wasTopicOpen] = [given, isTopicOpen];
  listed = hits.map((hit, index) => {
    const controls = verdictControls((answer) => setAnswer(index, answer, true));
    for (const own of controls.querySelectorAll("button")) own.tabIndex = -1; // the keys serve, and a hit stays one stop
    const place = placeOf(hit, pages[index]);
    if (place) items[index].append(controls);
    return { item: items[index], place, controls };
  });
  showAnswers();
  showTally();
}

/**
 * A click on the one that is pressed takes the verdict back.
 * @param {(answer: Answer) => void} onAnswer
 * @param {string} noKey
 * @returns {HTMLElement}
 */
export function verdictControls(onAnswer, noKey = "n") {
  /** @type {[Answer, string, string, string][]} */
  const choices = [["yes", "✓", "Yes", "y"], ["no", "✗", "No", noKey]];
  return element("div", { className: "verdict", role: "group", ariaLabel: "Is this a mention?" }, choices.map(([answer, sign, label, key]) => {
    const own = button(sign, () => onAnswer(own.ariaPressed === "true" ? "" : answer), { value: answer, ariaLabel: label, title: `${label}, for your notebook (${key})` });
    return own;
  }));
}

/**
 * @param {HTMLElement} controls
 * @param {number} index Of the hit in the list.
 */
export function showAnswer(controls, index) {
  controls.hidden = !listed[index]?.place;
  for (const own of controls.querySelectorAll("button")) own.ariaPressed = `${own.value === listed[index]?.item.dataset.answer}`;
}

/**
 * @param {number} index Of the hit in the list.
 * @param {Answer} answer
 * @param {boolean} movesOn
 */
export function setAnswer(index, answer, movesOn = false) {
  const { place } = listed[index];
  if (!place) return;
  judge(subject, place, answer);
  if (movesOn) focusOn(answer ? index + 1 : index);
}

/** @param {number} index */
function focusOn(index) {
  const after = byId("check-on").hidden ? document.querySelector("#pager a[rel=next]") : byId("check-on");
  const target = /** @type {HTMLElement | null} */ (listed[index]?.item.querySelector("a") ?? (index < 0 ? null : after ?? listed.at(-1)?.item.querySelector("a")));
  target?.focus({ preventScroll: true });
  target?.scrollIntoView({ block: "nearest" });
}

/**
 * Null for a page or the like with matches on several lines, since a verdict is about one.
 * @param {any} hit
 * @param {Review["pages"][0]} page
 * @returns {Place | null}
 */
function placeOf(hit, { full_name, scan, snapshot, width, around }) {
  /** @type {any[]} */
  const starts = hit.spots.filter((/** @type {any} */ spot) => !spot.continues);
  if (new Set(starts.map(({ page, line }) => JSON.stringify([page, line]))).size !== 1) return null;
  const { line, box, text: word, line_text: text } = starts.reduce((best, spot) => (spot.probability > best.probability ? spot : best));
  return { collection: hit.collection, page: full_name, line, scan, snapshot, width: Math.max(width, 0), box, word, text, around };
}

function showAnswers() {
  const answerAt = answersOf(topicOf(subject.name));
  listed.forEach(({ item, place, controls }, index) => {
    item.dataset.answer = place ? answerAt(place) : "";
    showAnswer(controls, index);
  });
  dispatchEvent(new Event("answersshown"));
}

async function showTally() {
  const topic = subject.name ? topicOf(subject.name) : undefined;
  pending.abort();
  const { signal } = (pending = new AbortController());
  if (!topic) return byId("tally").replaceChildren();
  const link = byId("topic").hidden && element("a", linkTo(openingTopic(topic)), "Open the topic ", element("bdi", {}, topic.name));
  try {
    const review = await reviewOf(topic, {}, signal);
    const confirmed = element("strong", {}, `${review.confirmed.toLocaleString("en")} confirmed.`);
    byId("tally").replaceChildren(element("span", {}, confirmed, ` ${unseenText(review)} ${link ? "" : adviceText(review)} `, link));
    showAnswers();
    dispatchEvent(new CustomEvent("reviewed", { detail: review }));
  } catch (error) {
    if (!signal.aborted) byId("tally").replaceChildren(element("span", {}, `Your verdicts are kept, but not counted. ${explained(error)} `, link));
  }
}

addEventListener("notebookchange", (event) => {
  if (/** @type {CustomEvent} */ (event).detail.every((/** @type {{kind: string}} */ { kind }) => kind === "note")) return;
  showAnswers();
  clearTimeout(timer);
  timer = setTimeout(showTally, PAUSE_MILLISECONDS);
});

byId("hits").addEventListener("keydown", (event) => {
  const index = listed.findIndex(({ item }) => item.contains(document.activeElement));
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  if (index < 0 || event.altKey || event.ctrlKey || event.metaKey) return;
  if (key in STEPS) focusOn(index + STEPS[key]);
  else if (key in KEYS && !event.repeat) setAnswer(index, KEYS[key], true);
  else return;
  event.preventDefault();
});
