// The scan of one page, with zoom and pan, its hits, and the readings of each word.

import { $, address, element, percent, place, request } from "./common.js";
import { go, pageSize, readState, selection } from "./state.js";

const view = { x: 0, y: 0, scale: 1, width: 1, height: 1, total: 0 };
const pointers = new Map();
let dragged = 0;
let latest = 0;

export async function showViewer(hit, state, total) {
  const turn = ++latest;
  if (!hit) return $("viewer").close();
  const { collection } = hit;
  const page = hit.spots[0]?.page ?? hit.page;
  const [details, onPage] = await Promise.all([
    request("page", { collection, page }),
    request("search", { ...selection(state), collection, pages: page, limit: 200 }),
  ]);
  if (turn !== latest) return;
  Object.assign(view, { width: details.width, height: details.height, total });
  const frame = [0, 0, details.width, details.height];
  const boxes = (hits) => hits.flatMap((it) => it.spots).filter((spot) => spot.page === page && spot.box).map((spot) => spot.box);
  const own = boxes([hit]);
  const others = new Map(boxes(onPage.hits).map((box) => [box.join(), box]));
  own.forEach((box) => others.delete(box.join()));

  const targets = [];
  $("transcript").replaceChildren(...details.lines.map((line) => element("li", { dir: "auto" }, line.words.flatMap((word) => {
    const button = element("button", { type: "button" }, word.readings[0][0]);
    const target = word.box && place(element("span", { className: "word" }), word.box, frame);
    button.classList.toggle("doubtful", word.readings[0][1] < 0.5);
    button.onclick = () => showReadings(word, button, target);
    if (target) targets.push(Object.assign(target, { choose: button.onclick }));
    return [button, " "];
  }))));
  const missing = element("p", { className: "missing" }, "The scan of this page is missing. The boxes show where the hits lie.");
  const image = element("img", { src: address("image", { collection, page }), alt: `The scan of ${page}`, draggable: false });
  image.onerror = () => { image.remove(); $("stage").append(missing); };
  $("stage").replaceChildren($("sheet"));
  $("sheet").replaceChildren(image, ...targets,
    ...[...others.values()].map((box) => place(element("span", { className: "spot" }), box, frame)),
    ...own.map((box) => place(element("span", { className: "spot current" }), box, frame)));
  $("readings").replaceChildren(element("p", { className: "quiet" }, "Click any word, on the scan or below, to see its other readings."));
  $("viewer-title").textContent = page;
  $("viewer-place").textContent = `Hit ${state.hit} of ${total} · ${percent(hit.score)}`;
  $("previous").ariaDisabled = state.hit <= 1;
  $("next").ariaDisabled = state.hit >= total;
  if (!$("viewer").open) $("viewer").showModal();
  if (own.length) centreOn(own[0]); else fit();
}

function showReadings(word, button, target) {
  document.querySelectorAll("#viewer .chosen").forEach((node) => node.classList.remove("chosen"));
  [button, target].forEach((node) => node?.classList.add("chosen"));
  button.scrollIntoView({ block: "nearest" });
  $("readings").replaceChildren(element("h3", {}, "Readings of this word"), element("ul", {}, word.readings.map(([text, value]) =>
    element("li", {}, element("bdi", {}, text), element("meter", { value }), percent(value)))));
}

function step(by) {
  const state = readState();
  const hit = state.hit + by;
  if (hit >= 1 && hit <= view.total) go({ hit, offset: hit - 1 - ((hit - 1) % pageSize(state)) }, { replace: true });
}

function draw() {
  Object.assign($("sheet").style, {
    width: `${view.width * view.scale}px`, height: `${view.height * view.scale}px`, translate: `${view.x}px ${view.y}px`,
  });
}

const fitScale = () => 0.96 * Math.min($("stage").clientWidth / view.width, $("stage").clientHeight / view.height);

function centreOn([x, y, width, height], scale = Math.max(fitScale(), Math.min(60 / height, (0.5 * $("stage").clientWidth) / width))) {
  const offset = (room, size, middle) => (size <= room ? (room - size) / 2 : Math.max(room - size, Math.min(0, room / 2 - middle)));
  view.scale = scale;
  view.x = offset($("stage").clientWidth, view.width * scale, (x + width / 2) * scale);
  view.y = offset($("stage").clientHeight, view.height * scale, (y + height / 2) * scale);
  draw();
}

const fit = () => centreOn([0, 0, view.width, view.height], fitScale());

function zoom(factor, x = $("stage").clientWidth / 2, y = $("stage").clientHeight / 2) {
  const change = Math.min(20 * fitScale(), Math.max(fitScale() / 2, view.scale * factor)) / view.scale;
  Object.assign(view, { scale: view.scale * change, x: x - (x - view.x) * change, y: y - (y - view.y) * change });
  draw();
}

function pan(across, down) {
  Object.assign(view, { x: view.x + across, y: view.y + down });
  draw();
}

function zoomAt(factor, event) {
  const { left, top } = $("stage").getBoundingClientRect();
  zoom(factor, event.clientX - left, event.clientY - top);
}

$("stage").onwheel = (event) => { event.preventDefault(); zoomAt(Math.exp(-event.deltaY / 500), event); };
$("stage").onpointerdown = (event) => { pointers.set(event.pointerId, event); dragged = 0; };
$("stage").onclick = (event) => dragged < 6 && event.target.choose?.();
for (const name of ["pointerup", "pointercancel"]) addEventListener(name, (event) => pointers.delete(event.pointerId));
addEventListener("pointermove", (event) => {
  const last = pointers.get(event.pointerId);
  if (!last) return;
  const distance = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
  const other = [...pointers.values()].find((it) => it.pointerId !== event.pointerId);
  if (other) zoomAt(distance(event, other) / (distance(last, other) || 1), other);
  else pan(event.clientX - last.clientX, event.clientY - last.clientY);
  dragged += distance(event, last);
  pointers.set(event.pointerId, event);
});

const close = () => go({ hit: 0 });
const ACTIONS = { previous: () => step(-1), next: () => step(1), "zoom-in": () => zoom(1.4), "zoom-out": () => zoom(1 / 1.4), "zoom-fit": fit, close };
const KEYS = { ArrowLeft: "previous", p: "previous", ArrowRight: "next", n: "next", "+": "zoom-in", "=": "zoom-in", "-": "zoom-out", 0: "zoom-fit", Escape: "close" };
const MOVES = { ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80] };
for (const [id, action] of Object.entries(ACTIONS)) $(id).onclick = () => action();
$("viewer").oncancel = close;
addEventListener("keydown", (event) => {
  if (!$("viewer").open || event.altKey || event.ctrlKey || event.metaKey) return;
  if (MOVES[event.key] && (event.shiftKey || !KEYS[event.key])) pan(...MOVES[event.key]);
  else if (KEYS[event.key]) ACTIONS[KEYS[event.key]]();
  else return;
  event.preventDefault();
});
