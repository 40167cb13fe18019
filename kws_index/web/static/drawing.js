// Dragging a box on the scan, with a mouse or a finger.

const LEAST_SIDE = 6; // pixels of the screen; less is a click

/**
 * Until a box is drawn, a drag on the stage draws one, and does not move the scan.
 * @param {HTMLElement} stage
 * @param {HTMLElement} sheet The scan within it.
 * @param {{width: number, height: number}} page The size that boxes refer to.
 * @param {(box: number[]) => void} onDrawn It is given x, y, width and height.
 * @returns {() => void} Stops the drawing.
 */
export function startDrawing(stage, sheet, page, onDrawn) {
  const listening = new AbortController();
  const options = { capture: true, signal: listening.signal };
  const outline = Object.assign(document.createElement("span"), { className: "drawn" });
  /** @type {number[] | null} As shares of the sheet's sides. */
  let start = null;

  /** @param {PointerEvent} event */
  function pointOf({ clientX, clientY }) {
    const { left, top, width, height } = sheet.getBoundingClientRect();
    return [(clientX - left) / width, (clientY - top) / height].map((share) => Math.min(1, Math.max(0, share)));
  }

  /**
   * @param {number[]} from
   * @param {PointerEvent} event
   */
  function edgesOf([x, y], event) {
    const [toX, toY] = pointOf(event);
    return [Math.min(x, toX), Math.min(y, toY), Math.max(x, toX), Math.max(y, toY)];
  }

  function stop() {
    listening.abort();
    outline.remove();
    stage.classList.remove("drawing");
  }

  stage.classList.add("drawing");
  stage.addEventListener("pointerdown", (event) => {
    event.stopPropagation();
    stage.setPointerCapture(event.pointerId); // so the click that ends the drag chooses no word
    start = pointOf(event);
  }, options);
  stage.addEventListener("pointermove", (event) => {
    if (!start) return;
    const [left, top, right, bottom] = edgesOf(start, event).map((share) => 100 * share);
    outline.style.inset = `${top}% ${100 - right}% ${100 - bottom}% ${left}%`;
    sheet.append(outline);
  }, options);
  stage.addEventListener("pointerup", (event) => {
    if (!start) return;
    const edges = edgesOf(start, event);
    start = null;
    outline.remove();
    if (Math.min((edges[2] - edges[0]) * sheet.clientWidth, (edges[3] - edges[1]) * sheet.clientHeight) < LEAST_SIDE) return;
    const [left, top, right, bottom] = edges.map((share, side) => Math.round(share * (side % 2 ? page.height : page.width)));
    stop();
    onDrawn([left, top, right - left, bottom - top]);
  }, options);
  return stop;
}
