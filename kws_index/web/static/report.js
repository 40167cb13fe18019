// The confirmed mentions as a page to print, with word images, citations and the chart.

import { citationOf } from "./citation.js";
import { counted, element, site } from "./common.js";
import { button, byId } from "./dom.js";
import { evidenceFor } from "./evidence.js";
import { markedLines, wordImages } from "./results.js";
import { linkTo } from "./state.js";
import { unseenText } from "./topics.js";

/** @import { Evidence, Mention } from "./evidence.js" */
/** @import { Review, Topic } from "./topics.js" */

/** @type {Record<string, string>} */
const TITLES = { dates: "over time", volumes: "by volume", pages: "through the pages" };

/**
 * @param {Topic[]} topics
 * @param {AbortSignal} signal
 */
export async function showReport(topics, signal) {
  const evidence = await evidenceFor(topics, signal);
  const day = new Date().toLocaleDateString("en-GB", { dateStyle: "long" });
  byId("report").replaceChildren(
    element("p", { className: "set screen-only" }, element("a", { className: "button", ...linkTo({ print: false }) }, "← Back"), button("Print", () => print())),
    ...(evidence.length ? evidence.map(section) : [element("p", {}, "No mention is confirmed yet.")]),
    element("p", { className: "quiet" }, `${[site.title, site.url, day].filter(Boolean).join(" · ")}. A machine read the lines, unless they were corrected. The range should hold nine times in ten.`),
  );
  for (const image of byId("report").querySelectorAll("img")) image.loading = "eager";
}

/** @param {Evidence} evidence */
function section({ topic, review, mentions, isSearched }) {
  const variants = topic.variants.map(({ text }) => text).join("; ");
  return element("section", {},
    element("h2", { dir: "auto" }, topic.name),
    element("p", {}, variants && `Also searched as ${variants}. `,
      `${counted(mentions.length, "mention")} confirmed, of ${counted(mentions.length + review.rejected, "hit")} checked. ${isSearched ? unseenText(review) : ""}`),
    topic.notes.map(({ text }) => element("p", { className: "note", dir: "auto" }, text)),
    review.confirmed > 0 && review.chart && chartOf(review.chart),
    element("ol", {}, mentions.map(entry)));
}

/** @param {Mention} mention */
const entry = (mention) => element("li", {},
  mention.hit && wordImages(mention.hit),
  element("div", {}, mention.hit ? markedLines(mention.hit) : element("p", { dir: "auto" }, mention.text),
    element("p", { className: "quiet" }, mention.remark && `${mention.remark} `, citationOf(mention))));

/** @param {NonNullable<Review["chart"]>} chart A mention whose date spans several bars is shared among them. */
function chartOf({ kind, bars, left_out }) {
  const tallest = Math.max(...bars.map(({ expected }) => expected)) || 1;
  const drawn = bars.map(({ label, expected }) => {
    const [fill, count] = [element("span", { className: "fill" }), `${Number(expected.toFixed(1))}`];
    fill.style.setProperty("--share", `${(100 * expected) / tallest}%`);
    if (kind === "volumes") return element("div", {}, fill, element("bdi", {}, label), element("span", {}, count));
    if (expected >= 0.05) fill.dataset.count = count;
    return element("div", { title: label }, fill);
  });
  const ends = kind === "volumes" ? [] : [...new Set([bars[0].label.split(" – ")[0], bars.at(-1)?.label.split(" – ").at(-1)])];
  return element("figure", {}, element("figcaption", {}, `Confirmed mentions ${TITLES[kind]}`),
    element("div", { className: kind === "volumes" ? "rows" : "columns" }, drawn),
    element("div", { className: "ends" }, ends.map((label) => element("span", {}, label))),
    left_out >= 0.5 && element("p", { className: "quiet" }, `Not shown: ${Math.round(left_out)} ${kind === "dates" ? "on pages with no date or a vague one" : "in other volumes"}.`));
}
