// Start: find out who is there, then show the page that the address names.

import { banner, watchService } from "./banners.js";
import { feed } from "./feed.js";
import { startFrame, startHeader } from "./header.js";
import { listenToKeys } from "./keys.js";
import { forgetToken } from "./lib/api.js";
import { notify } from "./lib/dialogs.js";
import { fill } from "./lib/dom.js";
import { capitalised } from "./lib/format.js";
import { loadSession, may } from "./lib/session.js";
import { sleep } from "./lib/timing.js";
import { alarmsPage } from "./pages/alarms.js";
import { channelPage } from "./pages/channel.js";
import { createPage } from "./pages/create.js";
import { instrumentsPage } from "./pages/instruments.js";
import { journalPage } from "./pages/journal.js";
import { overviewPage } from "./pages/overview.js";
import { servicePage } from "./pages/service.js";
import { signIn } from "./pages/sign-in.js";

// A page is a function of a signal, which tells it when it is left, and of the address's rest.
const PAGES = new Map([
  ["alarms", alarmsPage],
  ["channels", (left, id) => (id ? channelPage(left, id) : overviewPage(left))],
  ["new", createPage],
  ["instruments", instrumentsPage],
  ["journal", journalPage],
  ["service", servicePage],
]);

const main = document.querySelector("main");
let leaving = new AbortController();

function showPage() {
  const [, asked, rest = ""] = location.hash.split("/");
  const name = PAGES.has(asked) ? asked : "alarms";
  leaving.abort();
  leaving = new AbortController();
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${name === "new" ? "channels" : name}` ? "page" : null;
  }
  main.replaceChildren(PAGES.get(name)(leaving.signal, decoded(rest)));
  main.focus();
  scrollTo(0, 0);
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

async function reachService() {
  const banners = document.getElementById("banners");
  for (;;) {
    try {
      await loadSession();
      return fill(banners);
    } catch (error) {
      fill(banners, banner(`${capitalised(error.message)}.`, "Trying again."));
      await sleep(1000);
    }
  }
}

addEventListener("unhandledrejection", ({ reason }) =>
  notify(`This page may be out of date: ${reason.message}.`),
);
startFrame();
await reachService();
if (!may("viewer")) await signIn(main);
addEventListener("token-refused", () => {
  forgetToken();
  location.reload();
});
addEventListener("hashchange", showPage);
startHeader();
listenToKeys();
feed.start();
watchService();
showPage();
