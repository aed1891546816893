// Asking for a token.

import { keepToken } from "../lib/api.js";
import { field, fill, h } from "../lib/dom.js";
import { capitalised } from "../lib/format.js";
import { loadSession, may, session } from "../lib/session.js";

const UNKNOWN = "this service does not know that token";

/** Resolves when a token that may look at the plant has been given. */
export function signIn(main) {
  const secret = h("input", { type: "password", required: true, autocomplete: "current-password" });
  const stay = h("input", { type: "checkbox" });
  const problem = h("p.problem", { role: "alert" });
  const form = h(
    "form.panel.padded.sign-in",
    h("h1", "Sign in"),
    field("Token", secret, [
      "An administrator makes one with ",
      h("code", "faultwatch token"),
      ".",
    ]),
    h("label", stay, " Stay signed in on this computer"),
    problem,
    h("div.buttons", h("button.primary", "Sign in")),
  );
  main.replaceChildren(form);
  secret.focus();
  return new Promise((resolve) => {
    form.addEventListener("submit", async (event) => {
      event.preventDefault();
      const bearer = secret.value.trim();
      try {
        await verify(bearer);
        resolve(keepToken(bearer, stay.checked));
      } catch (error) {
        fill(problem, `${capitalised(error.message)}.`);
        secret.select();
      }
    });
  });
}

async function verify(bearer) {
  if (!/^[ -~]+$/.test(bearer)) throw new Error(UNKNOWN);
  await loadSession({ bearer });
  if (!session.caller) throw new Error(UNKNOWN);
  if (!may("viewer")) throw new Error("that token may only send samples");
}
