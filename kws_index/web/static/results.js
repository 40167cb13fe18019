// The hits as lines or as word images, their count, and the chart of where they lie.

import { $, address, counted, element, percent, place } from "./common.js";
import { linkTo, minScore, pageSize } from "./state.js";

const BARS = 48;
const LINES_A_HIT = 4;
const SCAN_HEIGHT = 240;
const STRIP_HEIGHT = 64;

export function showOverview(answer, min) {
  const kept = answer.spread.filter(([score]) => score >= minScore(min));
  const expected = Math.round(kept.reduce((sum, [score]) => sum + score, 0));
  const capped = kept.length === 1000;
  $("threshold-value").value = min ? `${min}%` : "0.1%";
  $("count").replaceChildren(
    element("strong", {}, `${capped ? "The best " : ""}${counted(kept.length, "hit")}`),
    kept.length ? `, about ${expected.toLocaleString("en")} expected to be right` : "",
  );
  const bars = Array(BARS).fill(0);
  for (const [score, position] of kept) bars[Math.min(BARS - 1, Math.floor(position * BARS))] += score;
  const tallest = Math.max(1, ...bars);
  $("chart").replaceChildren(...bars.map((sum) => {
    const bar = element("span", { title: sum ? `${sum.toFixed(1)} expected` : "" });
    bar.style.height = sum ? `${Math.max(6, (100 * sum) / tallest)}%` : "0";
    return bar;
  }));
  $("chart").ariaLabel = `Hits fall in ${bars.filter(Boolean).length} of ${BARS} equal parts of the pages`;
  $("first-page").textContent = answer.first_page;
  $("last-page").textContent = answer.last_page;
}

export function showHits(answer, state, nameCollections) {
  const asWords = state.view === "words";
  $("hits").className = asWords ? "words" : "lines";
  $("hits").replaceChildren(...answer.hits.map((hit, index) => {
    const link = linkTo({ hit: state.offset + index + 1 });
    return element("li", {}, element("a", link, asWords ? wordTile(hit) : lineCard(hit, nameCollections, state.scope === "sentence")));
  }));
  const size = pageSize(state);
  const step = (text, offset) => element("a", { className: "button", ...linkTo({ offset, hit: 0 }) }, text);
  $("pager").replaceChildren(...(answer.total <= size && !state.offset ? [] : [
    state.offset ? step("← Previous", Math.max(0, state.offset - size)) : "",
    `${Math.min(answer.total, state.offset + 1)}–${Math.min(answer.total, state.offset + size)} of ${answer.total}`,
    state.offset + size < answer.total ? step("Next →", state.offset + size) : "",
  ]));
}

function lineCard(hit, nameCollections, inSentence) {
  const lines = [...Map.groupBy(hit.spots, (spot) => JSON.stringify([spot.page, spot.line])).values()];
  const where = `${nameCollections ? `${hit.collection} · ` : ""}${lines[0]?.[0].page ?? hit.page}`;
  return [
    element("div", { className: "facts" }, badge(hit.score), element("bdi", {}, where),
      element("span", {}, `line ${(lines[0]?.[0].line_number ?? hit.line_number) + 1}`)),
    ...lines.slice(0, LINES_A_HIT).flatMap((spots) => [
      spots[0].line_box ? cutting(hit, spots[0].page, spots[0].line_box, spots, STRIP_HEIGHT) : wholeScan(hit, spots[0].page),
      element("p", { dir: "auto" }, marked(spots)),
    ]),
    lines.length > LINES_A_HIT && element("p", { className: "quiet" }, `and ${counted(lines.length - LINES_A_HIT, "more line")}`),
    inSentence && element("p", { className: "sentence", dir: "auto" }, hit.text),
  ];
}

function wordTile(hit) {
  const best = hit.spots.reduce((a, b) => (b.probability > a.probability ? b : a), hit.spots[0]);
  const parts = hit.spots.filter((spot) => spot.probability === best.probability && spot.term === best.term).slice(0, 2);
  const images = parts.filter((spot) => spot.box).map((spot) => cutting(hit, spot.page, spot.box, [], 52, spot.text));
  return [element("div", { className: "parts" }, images.length ? images : best?.text ?? hit.line), badge(hit.score)];
}

/** For a line with no box. If the page has no scan either, nothing shows. */
function wholeScan(hit, page) {
  const src = address("image", { collection: hit.collection, page, height: 2 * SCAN_HEIGHT });
  const image = element("img", { className: "whole", loading: "lazy", alt: `The scan of ${page}`, height: SCAN_HEIGHT, src });
  image.onerror = () => image.remove();
  return image;
}

/** A part of the scan with spots marked. If the scan is missing, a note or the word takes its place. */
function cutting(hit, page, box, spots, height, word = "") {
  const frame = element("div", { className: "cutting" });
  frame.style.width = `${(height * box[2]) / box[3]}px`;
  frame.style.aspectRatio = `${box[2]} / ${box[3]}`;
  const image = element("img", {
    loading: "lazy",
    alt: word || "The line on the scan",
    src: address("image", { collection: hit.collection, page, box: box.join(), height: 2 * height }),
    onerror: () => frame.replaceWith(element("p", { className: "quiet" }, word || "The scan of this page is missing.")),
  });
  frame.append(image, ...spots.filter((spot) => spot.box).map((spot) => place(element("span", { className: "spot" }), spot.box, box)));
  return frame;
}

function marked(spots) {
  const characters = [...spots[0].line_text]; // spans count code points
  const parts = [];
  let done = 0;
  for (const { span: [start, end], text } of spots.toSorted((a, b) => a.span[0] - b.span[0])) {
    if (start < done) continue;
    const mark = element("mark", { title: `Probably “${text}”` }, characters.slice(start, end).join(""));
    parts.push(characters.slice(done, start).join(""), mark);
    done = end;
  }
  return [...parts, characters.slice(done).join("")];
}

function badge(score) {
  const grade = score >= 0.8 ? "high" : score >= 0.4 ? "middle" : "low";
  return element("span", { className: `badge ${grade}`, title: "The probability that this hit is real" }, percent(score));
}
