// What a loop's drawings share: its ranges, its limits, and which values may be shown.

const LEVEL_LIMITS = { high_high: "HH", high: "H", low: "L", low_low: "LL" };

const usable = (range) => range?.every(Number.isFinite) && range[0] !== range[1];
const firstUsable = (...ranges) => [...ranges.find(usable)].sort((a, b) => a - b);

export const levelLimits = (spec) =>
  spec.limits.filter(({ type }) => type in LEVEL_LIMITS).map((limit) => ({ ...limit, tag: LEVEL_LIMITS[limit.type] }));

// Where the configuration gives no range, a round one that holds the values.
function around(values) {
  const known = values.filter(Number.isFinite);
  const round = (value) => (value > 0 ? 10 ** Math.ceil(Math.log10(value)) : 0);
  return [-round(-Math.min(0, ...known)), round(Math.max(1, ...known))];
}

export function ranges(spec, loop) {
  const levels = [loop?.pv, loop?.setpoint, ...levelLimits(spec).map(({ limit }) => limit)];
  return {
    pv: firstUsable(spec.pv_range, spec.setpoint_limits, around(levels)),
    out: firstUsable(spec.output_limits, around([loop?.output])),
  };
}

// The loop's report, or null unless it is live. A bad reading is no level.
export function liveLoop(link, name) {
  if (!link.live || !Object.hasOwn(link.status.loops, name)) return null;
  const loop = link.status.loops[name];
  return loop.quality === "bad" ? { ...loop, pv: null } : loop;
}

export const whyNoLevel = (loop) => (loop ? "Bad reading" : "Not live");
