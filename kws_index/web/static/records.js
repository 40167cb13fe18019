// The notebook as a set of records, which the browser keeps one by one. So two tabs never overwrite each other's.
// Of two records with one kind, topic and id the later holds, and one that is removed stays as a marker.

/**
 * @typedef {object} Place Where a hit was, in terms that outlast indexing.
 * @property {string} collection
 * @property {string} page Its full name.
 * @property {string} line
 * @property {string} scan
 * @property {string} snapshot
 * @property {number} width
 * @property {number[] | null} box The word's.
 * @property {string} word
 * @property {string} text The line's.
 * @property {string} [around] The lines beside it.
 */

/**
 * @typedef {object} Key
 * @property {"topic" | "variant" | "note" | "verdict"} kind
 * @property {string} topic Its key.
 * @property {string} id
 */

/** @typedef {"yes" | "no" | ""} Answer */
/** @typedef {Key & {text?: string, query?: string, removed?: boolean, replaced?: boolean, answer?: Answer} & Partial<Place>} Change */
/** @typedef {Change & {time: number}} NotebookRecord */
/** @typedef {NotebookRecord & Place & {answer: Answer}} Verdict */

const FORMAT = "kws-notebook";
const VERSION = 1;
const KINDS = ["topic", "variant", "note", "verdict"];

/** @type {Map<string, NotebookRecord>} */
const records = new Map();
/** @type {Set<string>} Those that the browser refused to keep, as it may in a private window or when it is full. */
const unkept = new Set();
let notebook = "";
let latestTime = 0;

/** @param {Key} record */
export const keyOf = ({ kind, topic, id }) => JSON.stringify([kind, topic, id]);

export const allRecords = () => [...records.values()];
export const liveRecords = () => allRecords().filter(({ removed }) => !removed);
export const hasUnkeptRecords = () => unkept.size > 0;

/** @param {string} name One address may serve one store after another, and each has a notebook of its own. */
export function openNotebook(name) {
  notebook = name;
  storedNotebooks().get(name)?.forEach(take);
  addEventListener("storage", ({ key, newValue }) => {
    const record = key?.startsWith(`${FORMAT} ${name} `) && parsed(newValue);
    if (record && take(record)) announce([record]);
  });
}

/** @returns {NotebookRecord[][]} Those that this browser has for other stores at this address. */
export const otherNotebooks = () => [...storedNotebooks()].filter(([name]) => name !== notebook).map(([, own]) => own);

/** @param {Change[]} changes */
export function write(changes) {
  merge(changes.map((change) => ({ ...change, time: (latestTime = Math.max(Date.now(), latestTime + 1)) })));
}

/** @param {Key[]} unwanted */
export const remove = (unwanted) => write(unwanted.map(({ kind, topic, id }) => ({ kind, topic, id, removed: true })));

/**
 * Removes this very version of a record, and none that was written elsewhere since.
 * @param {NotebookRecord} record
 * @param {boolean} replaced Whether another record carries it on.
 */
export const supersede = ({ kind, topic, id, time }, replaced) => merge([{ kind, topic, id, time: time + 1, removed: true, replaced }]);

/** @param {NotebookRecord[]} given Those that are later than the notebook's own are kept. */
export function merge(given) {
  const taken = given.filter(take);
  for (const record of taken) {
    try {
      localStorage.setItem(`${FORMAT} ${notebook} ${keyOf(record)}`, JSON.stringify(record));
      unkept.delete(keyOf(record));
    } catch {
      unkept.add(keyOf(record));
    }
  }
  if (taken.length) announce(taken);
}

/** @param {NotebookRecord[]} given They remove nothing, and bring back what was removed since they were saved. */
export function restore(given) {
  const live = given.filter(({ removed }) => !removed).sort((one, other) => one.time - other.time);
  merge(live);
  write(live.filter((record) => records.get(keyOf(record))?.removed && !records.get(keyOf(record))?.replaced));
}

export function asFile() {
  const rows = liveRecords().map((record) => JSON.stringify(record)).join(",\n");
  return `{"format": "${FORMAT}", "version": ${VERSION}, "records": [\n${rows}\n]}\n`;
}

/**
 * Throws an error that says what is amiss with the file.
 * @param {string} text
 * @returns {NotebookRecord[]}
 */
export function fromFile(text) {
  let content;
  try {
    content = JSON.parse(text);
  } catch {
    throw new Error("It is no notebook, or it was cut short. Choose a file that “Save as a file” wrote.");
  }
  if (content?.format !== FORMAT) throw new Error("It is no notebook. Choose a file that “Save as a file” wrote.");
  if (content.version !== VERSION) throw new Error(`It has version ${content.version}, and this site reads version ${VERSION}. Open it on a newer one.`);
  const bad = Array.isArray(content.records) ? content.records.findIndex((/** @type {unknown} */ record) => !isRecord(record)) : 0;
  if (bad >= 0) throw new Error(`Its record ${bad + 1} is damaged. Mend that, or choose another copy.`);
  return content.records;
}

/** @param {any} record */
export function isRecord(record) {
  const isLength = (/** @type {number} */ value) => Number.isInteger(value) && value >= 0 && value < 1e8;
  const areTexts = (/** @type {string[]} */ ...names) => names.every((name) => typeof record[name] === "string");
  if (!KINDS.includes(record?.kind) || !areTexts("topic", "id") || !Number.isSafeInteger(record.time) || record.time < 0) return false;
  if (record.removed || record.kind !== "verdict") return record.removed === true || (areTexts("text") && (record.query === undefined || areTexts("query")));
  const hasBox = record.box === null || (Array.isArray(record.box) && record.box.length === 4 && record.box.every(isLength));
  const hasPlace = areTexts("collection", "page", "line", "scan", "snapshot", "word", "text", ...("around" in record ? ["around"] : [])) && isLength(record.width);
  return hasBox && hasPlace && ["yes", "no", ""].includes(record.answer);
}

/** @param {NotebookRecord} record */
function take(record) {
  latestTime = Math.max(latestTime, record.time);
  const isLater = record.time > (records.get(keyOf(record))?.time ?? -1);
  if (isLater) records.set(keyOf(record), record);
  return isLater;
}

/** @param {NotebookRecord[]} detail */
const announce = (detail) => dispatchEvent(new CustomEvent("notebookchange", { detail }));

/**
 * @param {string | null} text
 * @returns {NotebookRecord | null}
 */
function parsed(text) {
  try {
    const record = JSON.parse(text ?? "null");
    return isRecord(record) ? record : null;
  } catch {
    return null;
  }
}

function storedNotebooks() {
  /** @type {Map<string, NotebookRecord[]>} */
  const notebooks = new Map();
  try {
    for (const [key, text] of Object.entries(localStorage)) {
      const [format, name] = key.split(" ", 2);
      const record = format === FORMAT && parsed(text);
      if (record) (notebooks.get(name) ?? notebooks.set(name, []).get(name))?.push(record);
    }
  } catch {
    // The browser keeps nothing for this site, which the first change will report.
  }
  return notebooks;
}
