// Collections, documents or pages as thumbnails.

import { $, address, counted, element, onImageFailure, site } from "./common.js";
import { RESTART, linkTo, opening } from "./state.js";

const THUMBNAIL = 150;

export function showShelf({ kind, items }, state) {
  const several = site.collections.length > 1;
  const steps = [
    [several ? "Collections" : "Browse", { collection: several ? "" : state.collection, document: "" }],
    several && state.collection && [state.collection, { document: "" }],
    state.document && [state.document, {}],
  ].filter(Boolean);
  $("trail").replaceChildren(...steps.flatMap(([name, changes], place) =>
    (place < steps.length - 1 ? [element("a", linkTo({ ...changes, ...RESTART }), name), " › "] : element("bdi", {}, name))));
  $("shelf").replaceChildren(...items.map((item) => element("li", {}, card(item, kind))));
}

function card({ name, collection, page, pages, dates, full_name }, kind) {
  const changes = kind === "pages" ? opening(collection, full_name) : { collection, document: kind === "documents" ? name : "", ...RESTART };
  const image = element("img", { loading: "lazy", alt: "", src: address("image", { collection, page, height: 2 * THUMBNAIL }) });
  onImageFailure(image, (isMissing) => image.replaceWith(isMissing ? "no scan" : "did not load"));
  const link = element("a", linkTo(changes), element("div", { className: "thumbnail" }, image), element("bdi", {}, name),
    element("span", { className: "quiet" }, [dates, kind !== "pages" && counted(pages, "page").replace(" ", "\u00a0")].filter(Boolean).join(" · ")));
  link.dataset.key = JSON.stringify([kind, collection, name]);
  return Object.assign(link, { place: kind === "pages" && { collection, page } });
}
