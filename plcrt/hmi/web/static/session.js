// Logging in and out.

import { Answer } from "./command.js";
import { write } from "./dom.js";

// Returns the function that brings the button and the dialog up to date.
export function session(link) {
  const [toggle, dialog] = ["session", "login"].map((id) => document.getElementById(id));
  const field = dialog.querySelector("input");
  const answer = new Answer(link, dialog.querySelector(".answer"));

  toggle.addEventListener("click", async () => {
    answer.say("");
    if (!link.status.access.logged_in || !(await answer.send("logout"))) dialog.showModal();
  });
  dialog.querySelector("#close").addEventListener("click", () => dialog.close());
  dialog.addEventListener("close", () => (field.value = ""));
  dialog.querySelector("form").addEventListener("submit", async (event) => {
    event.preventDefault();
    if (await answer.send("login", { password: field.value })) dialog.close();
    else field.select();
  });

  return () => {
    const { password_set: possible, logged_in: inside } = link.status.access;
    toggle.hidden = false;
    write(toggle, inside ? "Log out" : possible ? "Log in" : "Read-only");
    dialog.querySelector("#no-password").hidden = possible;
    for (const part of dialog.querySelectorAll("#password, [type=submit]")) part.hidden = !possible;
  };
}

export function accessHint({ password_set: possible, logged_in: inside }) {
  if (inside) return "";
  return possible
    ? "Read-only. Log in to operate."
    : "Read-only. To set a password, run “plcrt password CONFIG” on the controller.";
}
