// The scan in the viewer, with zoom and pan. The part in view is fetched again as sharp as the screen can show it.

import { $, address, element, onImageFailure, place } from "./common.js";

const BASE_HEIGHT = 1600;
const ZOOM_BUTTONS = 48; // they would hide the top of the scan
const view = { x: 0, y: 0, scale: 1, width: 1, height: 1, pixels: null, scan: null };
const pointers = new Map();
let dragged = 0;
let sharpening;

export function showScan(scan, { width, height, pixels }) {
  Object.assign(view, { scan, width, height, pixels });
  $("sheet").replaceChildren(element("div", { id: "marks" }));
  loadScan(scan);
}

function loadScan(scan) {
  const image = element("img", { src: address("image", { ...scan, height: BASE_HEIGHT }), alt: `The scan of ${scan.page}`, draggable: false });
  onImageFailure(image, (isMissing) => {
    if (!image.isConnected) return;
    const retry = ["The scan did not load. ", element("button", { type: "button", onclick: () => loadScan(scan) }, "Try again")];
    image.remove();
    $("stage").append(element("p", { className: "missing" }, isMissing ? "The scan of this page is missing. The boxes show where the hits lie." : retry));
  });
  $("stage").querySelector(".missing")?.remove();
  $("sheet").prepend(image);
}

export const mark = (className, box) => place(element("span", { className }), box, [0, 0, view.width, view.height]);

function draw() {
  Object.assign($("sheet").style, {
    width: `${view.width * view.scale}px`, height: `${view.height * view.scale}px`, translate: `${view.x}px ${view.y}px`,
  });
  clearTimeout(sharpening);
  sharpening = setTimeout(sharpen, 200);
}

function sharpen() {
  const { x, y, scale, width, height, pixels, scan } = view;
  const [left, top] = [Math.max(0, Math.floor(-x / scale)), Math.max(0, Math.floor(-y / scale))];
  const right = Math.min(width, Math.ceil(($("stage").clientWidth - x) / scale));
  const bottom = Math.min(height, Math.ceil(($("stage").clientHeight - y) / scale));
  if (!pixels || Math.min(pixels[1], height * scale * devicePixelRatio) <= BASE_HEIGHT || right <= left || bottom <= top) return;
  const box = [left, top, right - left, bottom - top];
  const src = address("image", { ...scan, box: box.join(), height: Math.ceil(box[3] * scale * devicePixelRatio) });
  const detail = place(element("img", { className: "detail", alt: "", draggable: false, src }), box, [0, 0, width, height]);
  detail.onload = () => {
    if (view.scan !== scan) return;
    $("sheet").querySelector(".detail")?.remove();
    $("marks").before(detail);
  };
}

const fitScale = () => 0.96 * Math.min($("stage").clientWidth / view.width, $("stage").clientHeight / view.height);
const readableScale = ([, , width, height]) => Math.max(fitScale(), Math.min(60 / height, (0.85 * $("stage").clientWidth) / width));

export function centreOn(box, scale = readableScale(box)) {
  const offset = (room, size, middle, lead = 0) => (size <= room ? (room - size) / 2 : Math.max(room - size, Math.min(lead, room / 2 - middle)));
  view.scale = scale;
  view.x = offset($("stage").clientWidth, view.width * scale, (box[0] + box[2] / 2) * scale);
  view.y = offset($("stage").clientHeight, view.height * scale, (box[1] + box[3] / 2) * scale, ZOOM_BUTTONS);
  draw();
}

/** Moves only if the box is not all in view, and zooms out only if it is too large for that. */
export function reveal(box) {
  const [left, top] = [view.x + box[0] * view.scale, view.y + box[1] * view.scale];
  const isInView = left >= 0 && top >= 0 && left + box[2] * view.scale <= $("stage").clientWidth && top + box[3] * view.scale <= $("stage").clientHeight;
  if (!isInView) centreOn(box, Math.min(view.scale, 0.96 * Math.min($("stage").clientWidth / box[2], $("stage").clientHeight / box[3])));
}

export const fit = () => centreOn([0, 0, view.width, view.height], fitScale());

/** Up to where a pixel of the scan takes two of the screen's, if that is more than twenty times. */
export function zoom(factor, x = $("stage").clientWidth / 2, y = $("stage").clientHeight / 2) {
  const most = Math.max(20 * fitScale(), (2 * (view.pixels?.[0] ?? 0)) / view.width);
  const change = Math.min(most, Math.max(fitScale() / 2, view.scale * factor)) / view.scale;
  Object.assign(view, { scale: view.scale * change, x: x - (x - view.x) * change, y: y - (y - view.y) * change });
  draw();
}

export function pan(across, down) {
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
