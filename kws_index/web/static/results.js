// @ts-nocheck
// The hits as lines or as word images, and their count.

import { $, address, counted, cutting, element, percent, site, widened } from "./common.js";
import { linkTo, minScore, opening, startOf } from "./state.js";

const LINES_A_HIT = 4;
const SCAN_HEIGHT = 240;
const STRIP_HEIGHT = 64;
const LEAST_STRIP_HEIGHT = 44; // a longer line is cut down to the part round its match
const CARD_PADDING = 36;
const WORD_MARGIN = 0.2;
const WORDS_A_TILE = 6;

/** While the slider moves away from the answer's own setting, the best thousand hits stand in for the others. */
export function showCount(answer, min, answeredMin) {
  const kept = answer.spread.filter(([score]) => score >= minScore(min));
  const isAnswered = min === answeredMin;
  const count = isAnswered ? answer.total : kept.length;
  const expected = Math.round(isAnswered ? answer.expected : kept.reduce((sum, [score]) => sum + score, 0));
  const isOpen = count > 0 && (answer.capped || (!isAnswered && count === 1000));
  $("threshold-value").value = min ? `${min}%` : "0.1%";
  $("threshold-count").textContent = `${isOpen ? "at least " : ""}${counted(count, "hit")}`;
  $("count").replaceChildren(...(count || answer.total ? [
    element("strong", {}, `${isOpen ? "At least " : ""}${counted(count, "hit")}`),
    count ? `, ${isOpen ? "at least" : "about"} ${expected.toLocaleString("en")} expected to be right` : "",
  ] : []));
}

export function showHits(hits, { documents = [], pages }, state) {
  const asWords = state.view === "words";
  const keys = hits.map((hit, index) => JSON.stringify([hit.collection, documents[index]?.[0]]));
  $("hits").className = asWords ? "words" : "lines";
  $("hits").replaceChildren(...hits.flatMap((hit, index) => {
    const place = startOf(hit);
    const link = element("a", { ...linkTo(opening(place.collection, pages[index].full_name, place.line)), place },
      asWords ? wordTile(hit) : lineCard(hit, state.scope === "sentence"));
    link.dataset.key = JSON.stringify(place);
    const [name, count] = (state.group && keys[index] !== keys[index - 1] && documents[index]) || [];
    const heading = name && element("li", { className: "document" },
      element("h3", {}, element("bdi", {}, name), " ", element("span", { className: "quiet" }, counted(count, "hit"))));
    return [heading || "", element("li", {}, link)];
  }));
}

const linesOf = (hit) => [...Map.groupBy(hit.spots, (spot) => JSON.stringify([spot.page, spot.line])).values()];

export const markedLines = (hit) => linesOf(hit).map((spots) => element("p", { dir: "auto" }, marked(spots)));

function stripOf(spots) {
  const [x, y, width, height] = spots[0].line_box;
  const boxes = spots.map((spot) => spot.box).filter(Boolean);
  const room = Math.round((height * ($("listing").clientWidth - CARD_PADDING)) / LEAST_STRIP_HEIGHT);
  if (width <= room || !boxes.length) return spots[0].line_box;
  const best = spots.filter((spot) => spot.box).reduce((a, b) => (b.probability > a.probability ? b : a)).box;
  const span = (some) => [Math.min(...some.map((box) => box[0])), Math.max(...some.map((box) => box[0] + box[2]))];
  const [left, right] = span(boxes)[1] - span(boxes)[0] <= 1.3 * room ? span(boxes) : span([best]);
  const across = Math.min(width, Math.max(room, right - left + height));
  return [Math.round(Math.max(x, Math.min(x + width - across, (left + right - across) / 2))), y, across, height];
}

function lineCard(hit, inSentence) {
  const lines = linesOf(hit);
  const { shelfmark, title, date } = hit.metadata;
  const where = [site.collections.length > 1 && hit.collection, shelfmark ?? title, startOf(hit).page].filter(Boolean).join(" · ");
  return [
    element("div", { className: "facts" }, badge(hit.score), element("bdi", {}, where),
      element("span", {}, `line ${(lines[0]?.[0].line_number ?? hit.line_number) + 1}`), date && element("span", { className: "date" }, date)),
    ...lines.slice(0, LINES_A_HIT).flatMap((spots) => [
      spots[0].line_box
        ? cutting({ ...hit, page: spots[0].page }, stripOf(spots), spots.map((spot) => spot.box), STRIP_HEIGHT)
        : wholeScan(hit, spots[0].page),
      element("p", { dir: "auto" }, marked(spots)),
      remark(spots),
    ]),
    lines.length > LINES_A_HIT && element("p", { className: "quiet" }, `and ${counted(lines.length - LINES_A_HIT, "more line")}`),
    inSentence && element("p", { className: "sentence", dir: "auto" }, hit.text),
  ];
}

function remark(spots) {
  const isUnsupported = ({ span: [start, end], unsupported }) => unsupported.some(([first, past]) => first < end && start < past);
  const text = spots[0].is_left_out ? "The transcript lacks this line. It was read from the scan."
    : spots.some(isUnsupported) && "The scan gives no support for the transcript here.";
  return text && element("p", { className: "quiet" }, text);
}

const wordTile = (hit) => [wordImages(hit), badge(hit.score)];

/** A good place of each of the query's terms, with all its parts, in reading order. Terms that share a word show it once. */
export function wordImages(hit) {
  const places = [];
  for (const spot of hit.spots) spot.continues && places.length ? places.at(-1).push(spot) : places.push([spot]);
  const firstGood = (own) => own.find(([spot]) => spot.probability >= 0.9 * Math.max(...own.map(([other]) => other.probability)));
  const chosen = [...Map.groupBy(places, ([spot]) => spot.term).values()].map(firstGood).sort(([a], [b]) => b.probability - a.probability);
  const overlap = ([a], [b]) => a.page === b.page && a.line === b.line && a.span[0] < b.span[1] && b.span[0] < a.span[1];
  const best = places.filter((place) => chosen.includes(place) && !chosen.slice(0, chosen.indexOf(place)).some((other) => overlap(place, other))).slice(0, WORDS_A_TILE);
  const images = best.flat().filter((spot) => spot.box).map((spot) => cutting({ ...hit, page: spot.page }, widened(spot.box, WORD_MARGIN), [], 68, spot.text));
  return element("div", { className: "parts" }, images.length ? images : best.map(([spot]) => spot.text).join(" ") || hit.line);
}

/** For a line with no box. If the page has no scan either, nothing shows. */
function wholeScan(hit, page) {
  const src = address("image", { collection: hit.collection, page, height: 2 * SCAN_HEIGHT });
  const image = element("img", { className: "whole", loading: "lazy", alt: `The scan of ${page}`, height: SCAN_HEIGHT, src });
  image.onerror = () => image.remove();
  return image;
}

function marked(spots) {
  const characters = [...spots[0].line_text]; // spans count code points
  const stretch = (from, to) => {
    const pieces = [];
    for (const [start, end] of spots[0].doubtful.filter(([start, end]) => from <= start && end <= to)) {
      const doubtful = element("span", { className: "doubtful", title: "A doubtful reading" }, characters.slice(start, end).join(""));
      pieces.push(characters.slice(from, start).join(""), doubtful);
      from = end;
    }
    return [...pieces, characters.slice(from, to).join("")];
  };
  const parts = [];
  let done = 0;
  for (const { span: [start, end], text } of spots.toSorted((a, b) => a.span[0] - b.span[0])) {
    if (start < done) continue;
    const mark = element("mark", { title: `Probably “${text}”` }, characters.slice(start, end).join(""));
    parts.push(...stretch(done, start), mark);
    done = end;
  }
  return [...parts, ...stretch(done, characters.length)];
}

function badge(score) {
  if (!score) return element("span", { className: "badge low", title: "The topic's search does not find this line" }, "no hit");
  const grade = score >= 0.8 ? "high" : score >= 0.4 ? "middle" : "low";
  return element("span", { className: `badge ${grade}`, title: "The probability that this hit is real" }, percent(score));
}
