// Saving an answer as a file. A plain link could not carry the token.

import { request } from "./api.js";
import { h } from "./dom.js";

export async function download(path, query, name) {
  const answer = await request("GET", path, { query, slow: true });
  const href = URL.createObjectURL(await answer.blob());
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
