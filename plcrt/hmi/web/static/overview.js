// Every loop as a card, those in alarm first.

import { alarmList, badge, pressing } from "./alarms.js";
import { bar } from "./bar.js";
import { button, el, keyed, panel, redraw, svg, write } from "./dom.js";
import { UNKNOWN, reading, share, words } from "./format.js";
import { levelLimits, liveLoop, ranges, whyNoLevel } from "./scale.js";
import { Series } from "./series.js";
import { tank } from "./tank.js";

const PAGE = 60; // cards
const FEW = 12; // up to so many cards carry a trend, which costs a query each
const RECENT = 600; // s
const RELOAD = 15000; // ms

function sparkline(link, name) {
  const series = new Series(link.site, name);
  const lines = ["sp", "pv"].map((signal) => [signal, svg("path", { class: signal })]);
  const picture = svg(
    "svg",
    { viewBox: `0 -2 ${RECENT} 104`, preserveAspectRatio: "none" },
    lines.map(([, path]) => path),
  );
  let dueAt = 0;
  function show(loop, range) {
    const [start, end] = [link.status.time - RECENT, link.status.time];
    series.add(end, loop);
    if (loop && performance.now() >= dueAt) {
      dueAt = performance.now() + RELOAD;
      series.load(start, end, 300).catch(() => {}); // the live samples remain, and the faceplate names the cause
    }
    for (const [signal, path] of lines) {
      const { x, y } = series.line(signal, start, end);
      const step = (value, i) => `${y[i - 1] == null ? "M" : "L"}${x[i] - start} ${100 - 100 * share(value, range)}`;
      path.setAttribute("d", y.map((value, i) => (value === null ? "" : step(value, i))).join(""));
    }
  }
  return { node: el("div", { class: "spark", "aria-hidden": true }, picture, el("small", {}, "Last 10 min")), show };
}

function card(link, name, withTrend) {
  const spec = link.site.loops[name];
  const [level, output] = [bar(spec.pv_name, spec.pv_unit, levelLimits(spec)), bar(spec.out_name, spec.output_unit)];
  const [mark, mode, note] = [el("span"), el("span", { class: "mode" }), el("p", { class: "note" })];
  const [recent, drawing] = withTrend ? [sparkline(link, name), tank(spec, 280)] : [];
  const head = el("div", { class: "head" }, mark, el("h2", {}, name), mode);
  const href = `#/${new URLSearchParams({ loop: name })}`;
  const pictures = withTrend && el("div", { class: "pictures" }, drawing.node, recent.node);
  const node = el("a", { class: "panel card", href }, head, pictures, level.node, output.node, note);
  function show(alarm) {
    const loop = liveLoop(link, name);
    const { pv, out } = ranges(spec, loop);
    const wish = loop?.mode !== loop?.requested_mode ? `, ${loop.requested_mode} requested` : "";
    level.show(loop?.pv, pv, { target: loop?.working_setpoint, otherwise: whyNoLevel(loop) });
    output.show(loop?.output, out);
    recent?.show(loop, pv);
    drawing?.show(loop, pv);
    write(mode, loop ? (loop.step_test ? "Step test" : words(loop.mode) + wish) : UNKNOWN);
    mode.classList.toggle("unusual", Boolean(loop) && !["auto", "cascade"].includes(loop.mode));
    const doubt = loop?.quality === "uncertain" ? " · uncertain reading" : "";
    write(note, alarm?.text ?? `Setpoint ${reading(loop?.setpoint, pv, spec.pv_unit)}${doubt}`);
    redraw(mark, [alarm?.priority, alarm?.state], () => [alarm && badge(alarm)]);
    node.dataset.alarm = alarm?.active ? alarm.priority : "";
  }
  return { node, show };
}

// For each loop in alarm, its most pressing alarm and that alarm's rank.
function worstAlarms(link) {
  const ranked = link.live ? pressing(link.status.alarms) : [];
  const ranks = new Map(ranked.map((alarm, rank) => [alarm.name, rank]));
  const worst = new Map();
  for (const [name, loop] of Object.entries(link.status.loops)) {
    const rank = Math.min(...[...loop.alarms, ...loop.unacknowledged].map((alarm) => ranks.get(alarm) ?? Infinity));
    if (rank < Infinity) worst.set(name, { rank, alarm: ranked[rank] });
  }
  return worst;
}

export function overview(link) {
  const names = Object.keys(link.site.loops);
  const few = names.length <= FEW;
  const grid = el("div", { class: few ? "cards few" : "cards" });
  const cards = keyed(grid, (name) => card(link, name, few));
  const filter = el("input", {
    type: "search",
    placeholder: "Filter by name",
    "aria-label": "Filter by name",
    oninput: update,
  });
  const [count, alarms] = [el("span"), alarmList(link)];
  let room = PAGE;
  const more = button("Show more", () => {
    room += PAGE;
    update();
  });

  function update() {
    const worst = worstAlarms(link);
    const rank = (name) => worst.get(name)?.rank ?? Number.MAX_SAFE_INTEGER;
    const matching = names.filter((name) => name.toLowerCase().includes(filter.value.trim().toLowerCase()));
    if (!few) matching.sort((a, b) => rank(a) - rank(b)); // a few cards keep their places
    const shown = matching.slice(0, room);
    for (const [name, each] of cards(shown)) each.show(worst.get(name)?.alarm);
    const total = `${names.length} ${names.length === 1 ? "loop" : "loops"}`;
    write(
      count,
      (shown.length < names.length ? `${shown.length} of ${total}` : total) +
        (worst.size ? `, ${worst.size} in alarm` : ""),
    );
    more.hidden = shown.length === matching.length;
    if (few) alarms.show(link.status.alarms);
  }

  const title = el("div", { class: "title" }, el("h1", {}, "Overview"), count, names.length > 4 && filter);
  return { node: el("div", { class: "stack" }, title, grid, more, few && panel("Alarms", "", alarms.node)), update };
}
