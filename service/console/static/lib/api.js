// Requests to the service, with the token. Paths are relative, so a proxy may add a prefix.

const TOKEN = "faultwatch.token";
const PATIENCE_MS = 10_000;

/** `status` is 0 if the service did not answer. */
export class ApiError extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const token = () => sessionStorage.getItem(TOKEN) ?? localStorage.getItem(TOKEN);

export function keepToken(value, beyondThisTab) {
  forgetToken();
  (beyondThisTab ? localStorage : sessionStorage).setItem(TOKEN, value);
}

export function forgetToken() {
  sessionStorage.removeItem(TOKEN);
  localStorage.removeItem(TOKEN);
}

export const channelPath = (id) => `v1/channels/${encodeURIComponent(id)}`;

export function address(path, query = {}) {
  const url = new URL(path, document.baseURI);
  for (const [name, values] of Object.entries(query)) {
    for (const value of [values].flat()) {
      if (value != null && value !== "") url.searchParams.append(name, value);
    }
  }
  return url;
}

/** `body` is a File or goes as JSON. A `slow` request has no time limit. */
export async function request(method, path, { query, body, slow, bearer = token() } = {}) {
  const headers = bearer ? { Authorization: `Bearer ${bearer}` } : {};
  if (body && !(body instanceof File)) {
    [body, headers["Content-Type"]] = [JSON.stringify(body), "application/json"];
  }
  const signal = slow ? null : AbortSignal.timeout(PATIENCE_MS);
  const options = { method, headers, body, signal, cache: "no-store" };
  const response = await fetch(address(path, query), options).catch(() => {
    throw new ApiError(0, "the service does not answer");
  });
  if (response.ok) return response;
  if (response.status === 401) dispatchEvent(new Event("token-refused"));
  const problem = await response.json().catch(() => ({}));
  throw new ApiError(response.status, problem.detail ?? `the service answers ${response.status}`);
}

export async function get(path, query, options) {
  const response = await request("GET", path, { query, ...options });
  return response.json().catch(() => {
    throw new ApiError(0, "the answer was cut short");
  });
}

/** For `catch`: lets pass what a banner, the sign-in or the next refresh will show anyway. */
export function ignoreOutage(error) {
  if (![0, 401, 404, 502, 503, 504].includes(error.status)) throw error;
}
