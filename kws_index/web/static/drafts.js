// Text that was typed and is not saved yet. The browser keeps it, so that it outlasts a failed save and a reload.

/**
 * @typedef {object} Place
 * @property {string} collection
 * @property {string} page Its full name.
 * @property {string} scan The digest of its scan, if it has one. Another page may take its name.
 * @property {string} snapshot The digest of its lines before any correction. With another, an id may mean another line.
 * @property {string} line Its id, or the box of a line that was drawn.
 */

/**
 * @typedef {object} Typed
 * @property {string} text
 * @property {string} seen The line's text when the typing began.
 * @property {number} number The line's place on its page, from 1; 0 if it has none.
 * @property {boolean} [hasNoLine] Whether it was typed while its page loaded, or its line is gone.
 * @property {number[]} [box] Of a line that was drawn.
 * @property {number[]} [lineBox] Of any line that has one.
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
 * A draft that is listed, and comes into no line's box by itself.
 * @param {Pick<Draft, "collection" | "page" | "text">} draft
 * @returns {Draft}
 */
export const withoutLine = ({ collection, page, text }) =>
  ({ collection, page, text, scan: "", snapshot: "", line: `${Date.now()} ${Math.random()}`, number: 0, seen: "", hasNoLine: true });

/**
 * Compares the drafts with a page's lines as they are now. One that was saved after all goes, one whose row or scan has
 * shifted follows it, and one whose line cannot be told any more is left without.
 * @param {Omit<Place, "line">} now
 * @param {{id: string, text: string, box?: number[]}[]} lines
 * @param {Record<string, string>} corrected By id.
 */
export function settleDrafts({ collection, page, scan, snapshot }, lines, corrected) {
  const moves = [];
  for (const draft of allDrafts().filter((other) => other.collection === collection && !other.box && !other.hasNoLine)) {
    const isHere = draft.page === page && [scan, ""].includes(draft.scan);
    const isUnchanged = [snapshot, ""].includes(draft.snapshot);
    const sameId = lines.find(({ id }) => id === draft.line);
    const sameText = lines.filter(({ text }) => text === draft.seen);
    if (!isHere) {
      if (scan && draft.scan === scan && sameId?.text === draft.seen) moves.push({ draft, to: sameId });
    } else if (Object.hasOwn(corrected, draft.line) && corrected[draft.line] === tidied(draft.text)) {
      dropDraft(draft);
    } else if (isUnchanged) {
      if (!sameId || draft.scan !== scan) moves.push({ draft, to: sameId });
    } else {
      const sameBox = lines.find(({ box }) => scan && box && `${box}` === `${draft.lineBox}`);
      moves.push({ draft, to: sameText.length === 1 ? sameText[0] : sameBox });
    }
  }
  for (const { draft } of moves) dropDraft(draft);
  for (const { draft, to } of moves) {
    const moved = to && { ...draft, page, scan, snapshot, line: to.id, number: lines.indexOf(to) + 1, overrules: undefined };
    keepDraft(moved && !draftAt(moved) ? moved : withoutLine(draft));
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
