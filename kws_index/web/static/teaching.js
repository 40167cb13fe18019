// The buttons that have the server learn from the corrections, its progress, and what was gained.

/**
 * @typedef {object} TeachingState
 * @property {boolean} is_running
 * @property {string} stage
 * @property {number} done
 * @property {number} total
 * @property {string[]} remarks What was gained comes first.
 * @property {string} error
 * @property {boolean} can_be_thorough
 * @property {boolean} has_scans
 * @property {boolean} is_thorough
 */

const POLL_MILLISECONDS = 1000;

/** @param {string} id */
const part = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

let collection = "";
let wasRunning = false;
let timer = 0;
let latest = 0;

/** @param {string} name Of the collection that is being corrected. */
export function watchTeaching(name) {
  if (name === collection) return;
  [collection, wasRunning] = [name, false];
  update();
}

/** @returns {Promise<{page: string, line: string} | null>} The line whose correction should teach most. */
export const offeredLine = () => ask("/line");

/**
 * @param {string} route
 * @param {object} [fields] With these, it is a POST.
 */
async function ask(route, fields) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify({ collection, ...fields }) };
  const response = await fetch(`api/teaching${route}?${new URLSearchParams({ collection })}`, fields && post);
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.detail), body);
  return body;
}

/**
 * @param {string} [route]
 * @param {object} [fields]
 */
async function update(route = "", fields) {
  const turn = ++latest;
  clearTimeout(timer);
  const answer = await ask(route, fields).catch((error) => error);
  if (turn !== latest) return;
  if (answer instanceof Error) part("teaching-status").textContent = "detail" in answer ? answer.message : "The server did not answer.";
  else show(answer);
  if (wasRunning) timer = setTimeout(update, POLL_MILLISECONDS);
}

/** @param {TeachingState} state */
function show(state) {
  const [gain = "", ...others] = state.remarks;
  const status = state.is_running ? state.stage : state.error || gain;
  if (part("teaching-status").textContent !== status) part("teaching-status").textContent = status;
  part("teach").hidden = state.is_running || (state.is_thorough && state.can_be_thorough);
  part("teach-thoroughly").hidden = state.is_running || !state.can_be_thorough;
  part("stop-teaching").hidden = !state.is_running;
  part("offering").hidden = !state.has_scans;
  Object.assign(part("teaching-progress"), { hidden: !state.is_running, max: state.total || 1, value: state.done });
  part("teaching-remarks").replaceChildren(...others.map((textContent) => Object.assign(document.createElement("li"), { textContent })));
  if (wasRunning && !state.is_running) dispatchEvent(new Event("corrected")); // the open page has new readings
  wasRunning = state.is_running;
}

part("teach").onclick = () => update("", {});
part("teach-thoroughly").onclick = () => update("", { teach: "thorough" });
part("stop-teaching").onclick = () => update("/stop", {});
