// A loop's commands: mode, setpoint, output, latch and tuning.

import { Answer, choiceField, commandForm, numberField } from "./command.js";
import { button, el, panel, write } from "./dom.js";
import { brief, withUnit } from "./format.js";
import { accessHint } from "./session.js";

const route = (name) => `loops/${encodeURIComponent(name)}`;
const span = (limits, unit) =>
  limits?.every((end) => end != null) ? withUnit(limits.map(brief).join(" to "), unit) : unit;

export function operation(link, name, spec) {
  const form = (field) => commandForm(link, route(name), [field], "Set", field.key);
  const mode = form(choiceField("mode", "Requested mode", spec.modes));
  const setpoint = form(numberField("setpoint", "Setpoint", span(spec.setpoint_limits, spec.pv_unit)));
  const output = form(numberField("output", "Manual output", span(spec.output_limits, spec.output_unit)));
  const answer = new Answer(link);
  const reset = button("Reset interlock", () => answer.send(route(name), { reset: true }, "Accepted: reset"));
  const hint = el("p", { class: "hint" });
  let requested;
  return {
    node: panel("Operate", "operate", hint, mode.node, setpoint.node, output.node, reset, answer.node),
    update(loop) {
      requested = loop?.requested_mode ?? requested;
      write(hint, accessHint(link.status.access));
      mode.update({ mode: loop?.requested_mode });
      setpoint.update(loop, requested !== "cascade");
      output.update({ output: loop?.manual_output }, requested === "manual");
      reset.hidden = !loop?.latched;
      reset.disabled = !link.operable;
    },
  };
}

export function tuning(link, name, spec) {
  // A declaration says "out/pv"; the operator reads the loop's own units.
  const units = { pv: spec.pv_unit || "PV", out: spec.output_unit || "output" };
  const fields = spec.parameters.map(({ name: key, unit, help }) => {
    const shownUnit = unit.replace(/\b(pv|out)\b/g, (word) => units[word]);
    return numberField(key, shownUnit ? `${key} (${shownUnit})` : key, help);
  });
  const form = commandForm(link, route(name), fields, "Apply", "tuning");
  const hint =
    !spec.tuning && el("p", { class: "hint" }, "Locked. “tuning = true” in the loop's table allows changes.");
  const node = panel("Tuning", "tuning", hint, form.node);
  node.hidden = !fields.length;
  return { node, update: (loop) => form.update(loop?.parameters, spec.tuning) };
}
