// A page's text beside its scan. Choosing a line or a word in either shows it in the other.

import { $, element, percent } from "./common.js";
import { searchingLike } from "./page-tools.js";
import { mark, reveal } from "./stage.js";
import { RESTART, go, linkTo } from "./state.js";

const HINT = "Choose a word, on the scan or below, to see its other readings.";

/** `spots` are those of the hits on this page, and the `current` ones stand out. */
export function showTranscript(page, spots, current, done) {
  const targets = [];
  $("transcript").replaceChildren(...page.lines.map((line) => {
    const choose = () => go({ line: line.id }, { replace: true });
    const onclick = (event) => {
      if (line.box && !event.target.closest("button")) reveal(line.box);
      choose();
    };
    const item = element("li", { dir: "auto", line, onclick }, pieces(page, line, spots, current, targets));
    item.classList.toggle("no-text", done[line.id] === "");
    item.classList.toggle("left-out", line.is_left_out);
    item.classList.toggle("done", Object.hasOwn(done, line.id));
    if (line.box) targets.unshift(item.target = Object.assign(mark("line", line.box), { choose }));
    return item;
  }));
  const boxes = spots.filter((spot) => spot.box).map((spot) => mark(current.includes(spot) ? "spot current" : "spot", spot.box));
  $("marks").replaceChildren(...targets, ...boxes);
  $("readings").replaceChildren(element("p", { className: "quiet" }, HINT));
}

export function chooseLine(id) {
  for (const item of $("transcript").children) {
    item.ariaCurrent = item.line.id === id;
    item.target?.classList.toggle("chosen", item.line.id === id);
    if (item.line.id === id) item.scrollIntoView({ block: "nearest" });
  }
}

/** The line's own text, with its words as buttons and its hits marked. Spans count code points. */
function pieces(page, line, spots, current, targets) {
  const characters = [...line.text];
  const own = spots.filter((spot) => spot.line === line.id);
  const spotAt = (place) => [...current, ...own].find((spot) => spot.line === line.id && spot.span[0] <= place && place < spot.span[1]);
  const stretch = (start, end) => {
    const runs = [];
    for (let place = start; place < end; place++) {
      if (!runs.length || runs.at(-1).spot !== spotAt(place)) runs.push({ spot: spotAt(place), text: "" });
      runs.at(-1).text += characters[place];
    }
    return runs.map(({ spot, text }) => (spot ? element("mark", { className: current.includes(spot) ? "current" : "" }, text) : text));
  };
  const parts = [];
  let done = 0;
  for (const word of line.words.toSorted((a, b) => a.span[0] - b.span[0])) {
    const [start, end] = [Math.max(done, word.span[0]), Math.max(done, word.span[1])];
    const text = characters.slice(start, end).join("");
    const button = element("button", { type: "button" }, stretch(start, end));
    const target = word.box && mark("word", word.box);
    button.classList.toggle("doubtful", word.probability < 0.5);
    if (line.unsupported.some(([first, past]) => first < end && start < past)) {
      button.classList.add("unsupported");
      button.title = "The scan gives no support for this word";
    }
    button.onclick = () => {
      showReadings(line.is_certain ? [[text, 1]] : word.readings, button, target, line);
      if (word.box) $("readings").append(element("p", { className: "like" }, element("a", linkTo(searchingLike(page, word.box)), "Find words like this one")));
      button.scrollIntoView({ block: "nearest" });
      if (word.box) reveal(word.box);
    };
    if (target) targets.push(Object.assign(target, { choose: () => { button.click(); if (!text) go({ line: line.id }, { replace: true }); } }));
    parts.push(...stretch(done, start), text && button);
    done = end;
  }
  return [...parts, ...stretch(done, characters.length)];
}

function showReadings(readings, button, target, line) {
  document.querySelectorAll("#transcript .chosen, .word.chosen").forEach((node) => node.classList.remove("chosen"));
  [button, target].forEach((node) => node?.classList.add("chosen"));
  const searching = (text) => linkTo({ q: /^[\p{L}\p{M}\p{N}]+$/u.test(text) && !/^(OR|AND|NOT)$/.test(text) ? text : `"${text}"`, document: "", ...RESTART });
  $("readings").replaceChildren(element("h3", {}, "Readings of this word"), element("ul", {}, readings.map(([text, value]) =>
    element("li", {}, element("a", { dir: "auto", title: "Search for it", ...searching(text) }, text), element("meter", { value }), percent(value)))));
  if (line.best_path !== line.text) $("readings").append(element("p", { className: "quiet" }, "The recogniser alone read this line as ", element("bdi", {}, `“${line.best_path}”`)));
}
