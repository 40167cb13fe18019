// @ts-nocheck
// Small helpers. Text only ever enters the page as text nodes, never as markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

/** A list becomes a parameter that repeats. */
export function query(parameters) {
  const given = Object.entries(parameters).flatMap(([key, value]) => [value].flat().map((one) => [key, one]));
  return new URLSearchParams(given.filter(([, value]) => value !== "" && value != null));
}

export const address = (path, parameters) => `api/${path}?${query(parameters)}`;

export async function request(path, parameters = {}, options = {}) {
  const response = await fetch(address(path, parameters), options);
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.detail), body);
  return body;
}

export const explained = (error) => error.detail ?? "The server did not answer. Try again in a moment.";

/** What the server says of itself and its collections. */
export const site = { title: "", credit: "", licence: "", url: "", can_correct: false, notebook: "", collections: [] };

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** Rounded down, so that a hit never seems to reach a threshold that it misses. */
export function percent(probability) {
  return probability < 0.01 ? "<1%" : probability < 1 && probability >= 0.995 ? ">99%" : `${Math.floor(probability * 100 + 1e-9)}%`;
}

/** An image's error does not say why, so the server is asked. If it does have the image, that is loaded once more. */
export function onImageFailure(image, report) {
  let isRetried = false;
  image.onerror = async () => {
    const response = await fetch(image.src, { method: "HEAD" }).catch(() => null);
    if (!response?.ok || isRetried) return report(response?.status === 404);
    isRetried = true;
    image.setAttribute("src", image.getAttribute("src"));
  };
}

/** Lay `node` over `box` inside a parent that shows `frame`. Both are in the layout's pixels. */
export function place(node, [x, y, width, height], [left, top, across, down]) {
  const share = (part, whole) => `${(100 * part) / whole}%`;
  Object.assign(node.style, {
    left: share(x - left, across), top: share(y - top, down), width: share(width, across), height: share(height, down),
  });
  return node;
}

/** A box with a margin, as a share of its shorter side. */
export function widened([x, y, width, height], share) {
  const margin = Math.round(share * Math.min(width, height));
  const [left, top] = [Math.max(0, x - margin), Math.max(0, y - margin)];
  return [left, top, x + width + margin - left, y + height + margin - top];
}

/** A part of the scan with some boxes marked. If the scan is missing, a note or the word takes its place. */
export function cutting({ collection, page, version }, box, marks, height, word = "") {
  const frame = element("div", { className: "cutting" });
  frame.style.width = `${(height * box[2]) / box[3]}px`;
  frame.style.aspectRatio = `${box[2]} / ${box[3]}`;
  const image = element("img", {
    loading: "lazy",
    alt: word || "The line on the scan",
    src: address("image", { collection, page, version, box: box.join(), height: 2 * height }),
  });
  onImageFailure(image, (isMissing) => frame.replaceWith(element("p", { className: "quiet" },
    isMissing ? word || "The scan of this page is missing." : `${word && `${word}: `}The image did not load.`)));
  frame.append(image, ...marks.filter(Boolean).map((mark) => place(element("span", { className: "spot" }), mark, box)));
  return frame;
}
