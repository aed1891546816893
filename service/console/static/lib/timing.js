// Doing things again and again, but never two at once.

import { ignoreOutage } from "./api.js";

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** A function that runs `job` at once, or else once more after the run in progress and a pause. */
export function paced(job, pauseMs) {
  let [running, wanted] = [false, false];
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    try {
      while (wanted) {
        wanted = false;
        await (async () => job())().catch(ignoreOutage);
        await sleep(pauseMs);
      }
    } finally {
      running = false;
    }
  };
}

/** Run `job` now and then while the page is seen, until `signal`. Returns a way to run it now. */
export function poll(job, everyMs, signal) {
  const run = paced(() => signal.aborted || job(), 100);
  const runIfSeen = () => document.hidden || run();
  const timer = setInterval(runIfSeen, everyMs);
  signal.addEventListener("abort", () => clearInterval(timer));
  document.addEventListener("visibilitychange", runIfSeen, { signal });
  run();
  return run;
}
