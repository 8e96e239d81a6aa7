// Chooses the display from the address, and keeps it and the header up to date.
// A display is {node, update(), close?()}, made from the link.

import { alarmDisplay, showSummary } from "./alarms.js";
import { el, write } from "./dom.js";
import { faceplate } from "./faceplate.js";
import { clock, stamp } from "./format.js";
import { health } from "./health.js";
import { journal } from "./journal.js";
import { Link } from "./link.js";
import { overview } from "./overview.js";
import { session } from "./session.js";

const DISPLAYS = new Map([
  ["#/alarms", alarmDisplay],
  ["#/journal", journal],
  ["#/health", health],
]);
const main = document.querySelector("main");
const link = new Link(wantedLoop, update);
const showSession = session(link);
let shown = null;

function addressedLoop() {
  return new URLSearchParams(location.hash.slice(2)).get("loop");
}

function wantedLoop() {
  const loop = addressedLoop();
  if (loop !== null) return Object.hasOwn(link.site.loops, loop) ? loop : null;
  return ["#/alarms", "#/journal"].includes(location.hash) ? Object.keys(link.site.loops)[0] : null;
}

function makeDisplay() {
  const loop = addressedLoop();
  if (loop === null) return (DISPLAYS.get(location.hash) ?? overview)(link);
  if (Object.hasOwn(link.site.loops, loop)) return faceplate(link, loop);
  return { node: el("p", { class: "panel" }, `There is no loop “${loop}”.`), update() {} };
}

function showHeader() {
  const since = link.liveAt ? ` The last live values are from ${stamp(link.liveAt)}.` : "";
  write(document.getElementById("stale"), link.live ? "" : `${link.trouble}. Nothing here is live.${since}`);
  write(document.getElementById("link"), link.live ? `Live ${clock(link.status.time)}` : "Not live");
  write(document.getElementById("site"), link.site?.name || "plcrt");
  document.body.classList.toggle("stale", !link.live);
  const waiting = showSummary(document.getElementById("summary"), link);
  const flag = link.live ? (waiting ? `(${waiting}) ` : "") : "NOT LIVE · ";
  document.title = flag + [addressedLoop(), link.site?.name, "plcrt"].filter(Boolean).join(" · ");
  for (const tab of document.querySelectorAll("nav a")) {
    tab.setAttribute("aria-current", tab.hash === (location.hash || "#/") ? "page" : "false");
  }
}

function update() {
  showHeader();
  if (!link.status) return;
  showSession();
  if (shown?.site !== link.site || shown.address !== location.hash) {
    shown?.close?.();
    shown = { ...makeDisplay(), site: link.site, address: location.hash };
    main.replaceChildren(shown.node);
  }
  shown.update();
}

window.addEventListener("hashchange", () => {
  link.refresh();
  update();
  main.focus({ preventScroll: true });
  window.scrollTo(0, 0);
});
link.run();
