// Asking before an action, and saying how it went.

import { request } from "./api.js";
import { button, field, fill, h } from "./dom.js";
import { capitalised } from "./format.js";
import { giveName, givenName, session } from "./session.js";

const NOTICE_MS = 8000;

export function notify(text) {
  const [notices, notice] = [document.getElementById("notices"), h("p", text)];
  if (notices.lastChild?.textContent !== text) notices.append(notice);
  setTimeout(() => notice.remove(), NOTICE_MS);
}

export function openDialog(title, ...content) {
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() });
  fill(dialog, h("h2", title), content);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** A form whose filled-in fields go to `act`. If that fails, it stays open and says why. */
export function ask({ title, about, fields = [], confirm, act }) {
  const problem = h("p.problem", { role: "alert" });
  const submit = h("button.primary", confirm);
  const buttons = h(
    "div.buttons",
    submit,
    button("Cancel", () => dialog.close()),
  );
  const form = h("form", about && h("p", about), fields, problem, buttons);
  const dialog = openDialog(title, form);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    submit.disabled = true;
    try {
      await act(Object.fromEntries([...new FormData(form)].filter(([, value]) => value !== "")));
      dialog.close();
    } catch (error) {
      fill(problem, capitalised(error.message));
      submit.disabled = false;
    }
  });
}

/** The fields of what goes into the journal with an action. */
export function remarkFields() {
  const comment = h("input", { name: "comment", maxlength: 2000, autocomplete: "off" });
  const onchange = (event) => giveName(event.target.value.trim());
  const name = h("input", { maxlength: 200, value: givenName(), onchange });
  return [
    field("Comment for the journal", comment),
    !session.caller.authenticated && field("Your name", name),
  ];
}

/** Send an operator's action. */
export async function command(path, body = {}) {
  const response = await request("POST", path, { body: { by: givenName() || null, ...body } });
  if (response.status === 202) notify("Stored. It takes effect when a worker reaches it.");
  for (const warning of (await response.json()).warnings ?? []) notify(`${warning}.`);
}

/** For `catch`, on an action that has no form to show its error in. */
export const report = (error) => notify(`Not done: ${error.message}.`);
