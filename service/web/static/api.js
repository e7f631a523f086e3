// Talks to the service, with the token of this browser tab.

const TIMEOUT_MS = 6000;
const SOLVE_TIMEOUT_MS = 180000;
// Found from this file, since the page's own address may lack its last slash. The origin leaves out
// a `user:password@`, which fetch refuses.
const { origin, pathname } = new URL("../api/v1/", import.meta.url);
// Two services may share a host, under different paths.
const TOKEN_KEY = `token ${pathname}`;

export const session = {
  user: null,
  get token() { return sessionStorage.getItem(TOKEN_KEY); },
  forget() { sessionStorage.removeItem(TOKEN_KEY); this.user = null; },
  async signIn(token) {
    const user = await (await send("me", {}, token)).json();
    sessionStorage.setItem(TOKEN_KEY, token);
    this.user = user;
  },
};

export const plantPath = (name, route) => `plants/${encodeURIComponent(name)}${route && `/${route}`}`;

export async function call(path, method = "GET", body = undefined) {
  return bare(await (await send(path, { method, body: body && JSON.stringify(body) })).json());
}

// Replies are keyed by users' names, so their objects must inherit nothing: a pump may be "constructor".
function bare(value) {
  if (value === null || typeof value !== "object") return value;
  Object.values(value).forEach(bare);
  return Array.isArray(value) ? value : Object.setPrototypeOf(value, null);
}

export const text = async (path) => (await send(path, {})).text();

// Fetches the file itself, because a plain link cannot send the token.
export async function download(path, filename) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await send(path, {})).blob());
  link.download = filename;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

async function send(path, options, token = session.token) {
  // Authorization is left to a proxy's own login. Even when it is empty, our header spares us a
  // 401, after which the browser would ask for that login again.
  const headers = { "Content-Type": "application/json", "X-Pumpwise-Token": token ?? "" };
  const quick = path === "plants" || /\/(status|schematic(\?.*)?)$/.test(path);
  const signal = AbortSignal.timeout(quick ? TIMEOUT_MS : SOLVE_TIMEOUT_MS);
  const response = await fetch(origin + pathname + path, { ...options, headers, signal });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(detail ?? `the service answered ${response.status}`), {
    status: response.status,
    needsToken: /^Bearer\b/.test(response.headers.get("WWW-Authenticate")),
  });
}
