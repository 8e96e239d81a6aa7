// The tank: level, setpoint and alarm limits against the PV's range.

import { redraw, svg, write } from "./dom.js";
import { brief, reading, share } from "./format.js";
import { levelLimits, whyNoLevel } from "./scale.js";

const [LEFT, RIGHT] = [92, 248];
const TOP = 26;
const LINE = 16; // the height of a label

function ticks(range, height) {
  return [0, 0.2, 0.4, 0.6, 0.8, 1].flatMap((part) => {
    const value = range[0] + part * (range[1] - range[0]);
    const y = height(value, range);
    const label = svg("text", { class: "tick", x: LEFT + 12, y: y + 4 }, brief(Number(value.toPrecision(4))));
    return [svg("path", { class: "rule", d: `M${LEFT} ${y}h8` }), label];
  });
}

function limitMarks(limits, range, active, height) {
  let free = -Infinity; // labels of close limits move down rather than overlap
  return limits.map(({ name, limit, tag, priority }) => {
    const y = height(limit, range);
    free = Math.max(y, free + LINE);
    const line = svg("path", { d: `M${RIGHT - 44} ${y}H${RIGHT + 6}L${RIGHT + 12} ${free}` });
    const label = svg("text", { x: RIGHT + 16, y: free + 4 }, `${tag} ${brief(limit)}`);
    return svg("g", { class: active.includes(name) ? `limit active ${priority}` : "limit" }, line, label);
  });
}

// `rise` is the length of the scale, beside a width of 340.
export function tank(spec, rise) {
  const height = (value, range) => TOP + rise * (1 - share(value, range));
  const limits = levelLimits(spec).sort((a, b) => b.limit - a.limit);
  const [width, top, depth] = [RIGHT - LEFT, TOP - 14, rise + 26];
  const shell = { x: LEFT, y: top, width, height: depth, rx: 12 };
  const water = svg("rect", { class: "water", x: LEFT, width, "clip-path": "url(#inside)" });
  const surface = svg("path", { class: "surface" });
  const target = svg("text", { x: LEFT - 18, y: 4, "text-anchor": "end" });
  const pointer = svg("g", { class: "setpoint" }, svg("path", { d: `M${LEFT - 1} 0l-12 -7v14z` }), target);
  const [scale, excuse] = [svg("g"), svg("text", { class: "excuse", x: LEFT + width / 2 + 10, y: TOP + rise / 2 + 5 })];
  const stripes = {
    id: "hatch",
    width: 12,
    height: 12,
    patternUnits: "userSpaceOnUse",
    patternTransform: "rotate(45)",
  };
  const node = svg(
    "svg",
    { class: "tank", viewBox: `0 0 340 ${rise + 48}`, role: "img" },
    svg("clipPath", { id: "inside" }, svg("rect", shell)),
    svg("pattern", stripes, svg("rect", { width: 3, height: 12 })),
    svg("rect", { ...shell, class: "inside" }),
    [water, surface, scale, svg("rect", { ...shell, class: "shell" }), pointer, excuse],
  );

  function show(loop, range) {
    const [level, active] = [loop?.pv ?? null, loop?.alarms ?? []];
    const y = height(level ?? range[0], range);
    node.classList.toggle("unknown", level === null);
    node.setAttribute("aria-label", `Tank: ${level === null ? whyNoLevel(loop) : reading(level, range, spec.pv_unit)}`);
    water.setAttribute("y", y);
    water.setAttribute("height", top + depth - y);
    surface.setAttribute("d", `M${LEFT} ${y}H${RIGHT}`);
    write(excuse, level === null ? whyNoLevel(loop) : "");
    pointer.setAttribute("visibility", loop ? "visible" : "hidden");
    pointer.setAttribute("transform", `translate(0 ${height(loop?.working_setpoint ?? range[0], range)})`);
    write(target, `SP ${reading(loop?.working_setpoint, range)}`);
    redraw(scale, [range, active], () => [...ticks(range, height), ...limitMarks(limits, range, active, height)]);
  }

  return { node, show };
}
