// One topic: its variants and notes, and its hits as three lists.

import { element } from "./common.js";
import { button, byId, fieldById } from "./dom.js";
import { exportControls } from "./evidence.js";
import { remove, supersede, write } from "./records.js";
import { RESTART, go, linkTo, pageSize, readState } from "./state.js";
import { addTopic, queryOf, reviewOf, topicOf, unplacedOf, verdictsKey } from "./topics.js";

/** @import { Review, Topic } from "./topics.js" */

/** @type {[string, string, "unchecked" | "confirmed" | "rejected"][]} */
const LISTS = [["", "Unchecked", "unchecked"], ["yes", "Confirmed", "confirmed"], ["no", "Rejected", "rejected"]];
const LONGEST_NOTE = 20_000;

const randomName = () => Math.random().toString(36).slice(2);
/** Each tab writes a note under an id of its own. Where two change the same one, both versions then stay. */
const WRITER = randomName();

/** @type {{key: string, topic: Topic} | null} The verdicts as they were when the list was made, so that no hit moves under a key. */
let frozen = null;
let round = 0;

const openTopic = () => (readState().topic ? topicOf(readState().topic) : undefined);

/** @param {Record<string, any>} state What its list depends on, besides the part that is shown. */
export const topicListKey = (state) => JSON.stringify([state.topic, state.q, state.show, round]);

export function leaveTopic() {
  frozen = null;
  byId("topic").hidden = byId("check-on").hidden = true;
}

/**
 * @param {Topic} topic
 * @param {Record<string, any>} state
 * @param {AbortSignal} signal
 */
export function topicList(topic, state, signal) {
  if (frozen?.key !== topicListKey(state)) frozen = { key: topicListKey(state), topic };
  showTopic(topic);
  return reviewOf(frozen.topic, { show: state.show, offset: state.offset, limit: pageSize(state) }, signal).then((review) => {
    showCounts(review);
    return { ...review, total: review[LISTS.find(([show]) => show === state.show)?.[2] ?? "unchecked"] };
  });
}

/** @param {Topic} topic */
function showTopic(topic) {
  if (byId("topic").dataset.key !== topic.key) {
    byId("notes").replaceChildren();
    byId("topic-exports").replaceChildren(exportControls(() => [openTopic() ?? topic]));
    byId("topic-more").toggleAttribute("open", topic.notes.length > 0);
  }
  byId("topic").dataset.key = topic.key;
  byId("topic").hidden = false;
  byId("topic-name").textContent = topic.name;
  byId("variants").replaceChildren(...topic.variants.map((variant) =>
    button(`${variant.text} ×`, () => remove([variant]), { className: "chip", dir: "auto", ariaLabel: `Remove the variant ${variant.text}` })));
  showNotes(topic);
  byId("check-on").hidden = Boolean(readState().show) || verdictsKey(topic) === verdictsKey(frozen?.topic);
}

/** @param {Topic} topic Each note saves itself, and an empty box below begins the next. */
function showNotes({ key, notes }) {
  const boxes = /** @type {HTMLTextAreaElement[]} */ ([...byId("notes").children]);
  const blank = boxes.at(-1);
  for (const box of boxes) {
    const text = notes.find(({ id }) => id === box.name)?.text ?? "";
    if (box.value !== text) box.value = text;
    if (!text && box !== blank && box !== document.activeElement) box.remove();
  }
  const added = notes.filter(({ id }) => !boxes.some(({ name }) => name === id)).map(({ id, text }) => noteBox(key, id, text));
  if (blank && !blank.value) blank.before(...added);
  else byId("notes").append(...added, noteBox(key, `${Date.now()}${randomName()}`));
}

/**
 * @param {string} topic
 * @param {string} id
 * @returns {HTMLTextAreaElement}
 */
function noteBox(topic, id, value = "") {
  const box = element("textarea", { name: id, value, rows: 2, dir: "auto", maxLength: LONGEST_NOTE, ariaLabel: "A note", placeholder: "Add a note" });
  box.oninput = () => {
    const [earlier, text] = [openTopic()?.notes.find((note) => note.id === box.name), box.value];
    box.name = `${box.name.split(" ")[0]} ${WRITER}`;
    if (text) write([{ kind: "note", topic, id: box.name, text }]);
    if (earlier && (earlier.id !== box.name || !text)) supersede(earlier, Boolean(text));
  };
  return box;
}

/** @param {Review} review */
function showCounts(review) {
  const topic = openTopic();
  const focused = /** @type {HTMLElement | null} */ (byId("topic-lists").querySelector(":focus"))?.dataset.key;
  byId("topic-lists").replaceChildren(...LISTS.map(([show, label, count]) => {
    const link = element("a", { ...linkTo({ show, ...RESTART }), ariaCurrent: readState().show === show }, `${label} `, element("span", {}, review[count].toLocaleString("en")));
    link.dataset.key = label;
    return link;
  }));
  /** @type {HTMLElement | null} */ (byId("topic-lists").querySelector(`[data-key="${focused}"]`))?.focus();
  const unplaced = topic ? unplacedOf(topic) : [];
  byId("unplaced").hidden = !unplaced.length;
  byId("unplaced").replaceChildren(
    element("p", {}, "These confirmed mentions fit no line of the site now. They stay in your notebook and its exports."),
    element("ul", {}, unplaced.map((verdict) => element("li", {}, element("bdi", {}, `${verdict.collection}, ${verdict.page}: “${verdict.text}” `),
      button("Remove", () => remove([verdict]))))),
  );
}

byId("add-variant").onsubmit = (event) => {
  event.preventDefault();
  const [field, topic] = [fieldById("variant"), openTopic()];
  try {
    if (topic) addTopic(topic.name, field.value.split(/[;\t]/));
    field.value = "";
  } catch (error) {
    field.setCustomValidity(/** @type {Error} */ (error).message);
    field.reportValidity();
  }
};
fieldById("variant").oninput = () => fieldById("variant").setCustomValidity("");
byId("check-on").onclick = () => {
  round++;
  go(RESTART, { replace: true });
};
addEventListener("reviewed", (event) => !byId("topic").hidden && showCounts(/** @type {CustomEvent} */ (event).detail));
addEventListener("notebookchange", () => {
  if (byId("topic").hidden) return;
  const topic = openTopic();
  if (topic) showTopic(topic);
  if (!topic || queryOf(topic) !== readState().q) go(RESTART, { replace: true });
});
