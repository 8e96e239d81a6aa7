// A labelled horizontal bar, with a pointer and limit marks if wanted.

import { el, write } from "./dom.js";
import { reading, share } from "./format.js";

const percent = (value, range) => `${100 * share(value, range)}%`;

export function bar(label, unit, limits = []) {
  const [fill, pointer, number] = [el("i", { class: "fill" }), el("i", { class: "pointer" }), el("b")];
  const marks = limits.map(() => el("i", { class: "mark" }));
  const track = el("div", { class: "track", "aria-hidden": true }, fill, marks, pointer);
  return {
    node: el("div", { class: "bar" }, el("span", {}, label), number, track),
    show(value, range, { target, otherwise } = {}) {
      write(number, value == null && otherwise ? otherwise : reading(value, range, unit));
      track.classList.toggle("unknown", value == null);
      fill.style.width = value == null ? "0" : percent(value, range);
      pointer.hidden = target == null;
      if (target != null) pointer.style.left = percent(target, range);
      marks.forEach((mark, i) => (mark.style.left = percent(limits[i].limit, range)));
    },
  };
}
