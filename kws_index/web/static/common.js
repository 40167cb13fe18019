// Small helpers. Text only ever enters the page as text nodes, never as markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

export function address(path, parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value !== "" && value != null);
  return `api/${path}?${new URLSearchParams(given)}`;
}

export async function request(path, parameters = {}, signal = undefined) {
  const response = await fetch(address(path, parameters), { signal });
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.detail), body);
  return body;
}

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export function percent(probability) {
  return probability < 0.005 ? "<1%" : probability < 1 && probability >= 0.995 ? ">99%" : `${Math.round(probability * 100)}%`;
}

/** Lay `node` over `box` inside a parent that shows `frame`. Both are in the layout's pixels. */
export function place(node, [x, y, width, height], [left, top, across, down]) {
  const share = (part, whole) => `${(100 * part) / whole}%`;
  Object.assign(node.style, {
    left: share(x - left, across), top: share(y - top, down), width: share(width, across), height: share(height, down),
  });
  return node;
}
