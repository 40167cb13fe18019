// Text that was typed and is not saved yet. The browser keeps it, so that it outlasts a failed save and a reload.

/**
 * @typedef {object} Place
 * @property {string} collection
 * @property {string} page Its full name.
 * @property {string} scan The digest of its scan, if it has one. Another page may take its name.
 * @property {string} line Its id, or the box of a line that was drawn.
 */

/**
 * @typedef {object} Typed
 * @property {string} text
 * @property {string} seen The line's text when the typing began.
 * @property {number} number The line's place on its page, from 1; 0 if it has none.
 * @property {boolean} [isEarly] Whether it was typed while its page loaded, and so has no line.
 * @property {number[]} [box] Of a line that was drawn.
 * @property {string} [reason] Why it could not be saved.
 * @property {string} [overrules] Another tab's text, of which the typist has been told.
 */

/** @typedef {Place & Typed} Draft */

const PREFIX = "kws-draft ";

/** @type {Map<string, Draft>} Those that the browser refused to keep, as it may in a private window. */
const unkept = new Map();

/** @param {Place} place */
export const keyOf = ({ collection, page, scan, line }) => PREFIX + JSON.stringify([collection, page, scan, line]);

/** @returns {Draft[]} In the order of their pages and lines. */
export function allDrafts() {
  const keys = new Set([...unkept.keys(), ...(attempt(() => Object.keys(localStorage)) ?? [])]);
  const drafts = [...keys].filter((key) => key.startsWith(PREFIX)).flatMap((key) => stored(key) ?? []);
  return drafts.sort((one, other) => one.page.localeCompare(other.page) || one.number - other.number);
}

/** @param {Place} place */
export const draftAt = (place) => stored(keyOf(place));

/** @param {Draft} draft */
export function keepDraft(draft) {
  const key = keyOf(draft);
  try {
    localStorage.setItem(key, JSON.stringify(draft));
    unkept.delete(key);
  } catch {
    unkept.set(key, draft);
  }
}

/** @param {Place} place */
export function dropDraft(place) {
  unkept.delete(keyOf(place));
  attempt(() => localStorage.removeItem(keyOf(place)));
}

/** Whether closing the tab would lose any. */
export const hasUnkeptDrafts = () => unkept.size > 0;

/**
 * Compares the drafts with a page's lines as they are now. One that was saved after all goes, and one whose row or
 * scan has shifted follows it.
 * @param {Omit<Place, "line">} page
 * @param {{id: string, text: string}[]} lines
 * @param {Record<string, string>} corrected By id.
 */
export function settleDrafts({ collection, page, scan }, lines, corrected) {
  const moves = [];
  for (const draft of allDrafts().filter((other) => other.collection === collection && !other.box && !other.isEarly)) {
    const isHere = draft.page === page && [scan, ""].includes(draft.scan);
    const own = lines.find(({ id }) => id === draft.line);
    if (!isHere) {
      if (scan && draft.scan === scan && own?.text === draft.seen) moves.push({ draft, to: own });
    } else if (Object.hasOwn(corrected, draft.line) && corrected[draft.line] === tidied(draft.text)) {
      dropDraft(draft);
    } else {
      const [same, ...more] = Object.hasOwn(corrected, draft.line) ? [] : lines.filter(({ text }) => text === draft.seen);
      const to = same && !more.length ? same : own;
      if (to && (to !== own || draft.scan !== scan)) moves.push({ draft, to });
    }
  }
  for (const { draft } of moves) dropDraft(draft);
  for (const { draft, to } of moves) {
    const moved = { ...draft, page, scan, line: to.id, number: lines.indexOf(to) + 1, reason: undefined, overrules: undefined };
    keepDraft(draftAt(moved) ? draft : moved);
  }
}

/**
 * As the server saves it.
 * @param {string} text
 */
export const tidied = (text) => text.trim().replace(/\s+/g, " ").normalize();

/**
 * @param {string} key
 * @returns {Draft | undefined}
 */
const stored = (key) => unkept.get(key) ?? attempt(() => JSON.parse(localStorage.getItem(key) ?? "null")) ?? undefined;

/**
 * @template Result
 * @param {() => Result} useStorage
 */
function attempt(useStorage) {
  try {
    return useStorage();
  } catch {
    return undefined;
  }
}
