// Polls the HMI process, and decides whether what it last said is still live.

import { get } from "./api.js";

const PAUSE = 500; // ms between polls
const FRESH_FOR = 4000; // ms from asking, so that an answer held up on its way does not count as new
const NO_LINK = "No link to the controller";
const STATES = {
  stalled: "The scan has stalled",
  stopping: "The controller is stopping",
  starting: "The controller is starting",
};

// Either clock alone can hide a sleep: the monotonic one may pause, and the wall clock may step back.
const clocks = () => [Date.now(), performance.now()];
const since = (then) => Math.max(...clocks().map((now, i) => now - then[i]));

export class Link {
  site = null;
  status = null; // the last known
  trouble = "Connecting"; // why it is not live, or ""
  liveAt = null; // the HMI process's time
  #askedAt = clocks();
  #wake = () => {};

  // `wanted()` names the one loop that the display needs, if one is enough.
  constructor(wanted, changed) {
    Object.assign(this, { wanted, changed });
  }

  get live() {
    return !this.trouble;
  }

  get operable() {
    return this.live && this.status.access.logged_in;
  }

  async run() {
    setInterval(() => this.#expire(), 250);
    for (const event of ["visibilitychange", "resume"]) document.addEventListener(event, () => this.refresh());
    for (const event of ["pageshow", "online"]) window.addEventListener(event, () => this.refresh());
    for (;;) {
      const woken = new Promise((resolve) => (this.#wake = resolve));
      await this.#poll();
      queueMicrotask(this.changed); // a fault in a display must not end the polling
      await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, PAUSE))]);
    }
  }

  refresh() {
    this.#expire();
    this.#wake();
  }

  #expire() {
    if (this.live && since(this.#askedAt) > FRESH_FOR) {
      this.trouble = NO_LINK;
      this.changed();
    }
  }

  async #poll() {
    const askedAt = clocks();
    try {
      // After a break the loop may be gone.
      const loop = this.live && this.wanted();
      const status = await get("status", loop ? { loop } : {}, FRESH_FOR);
      if (status.revision !== this.site?.revision) {
        const site = await get("site");
        if (site.revision !== status.revision) return;
        this.site = site;
      }
      this.status = status;
      this.#askedAt = askedAt;
      this.trouble = status.state === "running" ? "" : (STATES[status.state] ?? status.state);
      if (since(askedAt) > FRESH_FOR) this.trouble = NO_LINK;
      if (this.live) this.liveAt = status.time;
    } catch (error) {
      this.trouble = error.status ? `The controller refuses: ${error.message}` : NO_LINK;
    }
  }
}
