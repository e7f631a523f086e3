// Talks to the service, with the token of this browser tab.

const TIMEOUT_MS = 6000;
const SOLVE_TIMEOUT_MS = 180000;

export const session = {
  user: null,
  get token() { return sessionStorage.getItem("token"); },
  forget() { sessionStorage.removeItem("token"); this.user = null; },
  async signIn(token) {
    const user = await (await send("me", {}, token)).json();
    sessionStorage.setItem("token", token);
    this.user = user;
  },
};

export const plantPath = (name, route) => `plants/${encodeURIComponent(name)}${route && `/${route}`}`;

export async function call(path, method = "GET", body = undefined) {
  return (await send(path, { method, body: body && JSON.stringify(body) })).json();
}

// Fetches the file itself, because a plain link cannot send the Authorization header.
export async function download(path, filename) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await send(path, {})).blob());
  link.download = filename;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

async function send(path, options, token = session.token) {
  const headers = { "Content-Type": "application/json" };
  if (token) headers.Authorization = `Bearer ${token}`;
  const quick = path === "plants" || path.endsWith("/status");
  const signal = AbortSignal.timeout(quick ? TIMEOUT_MS : SOLVE_TIMEOUT_MS);
  const response = await fetch(`api/v1/${path}`, { ...options, headers, signal });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(detail ?? `the service answered ${response.status}`), {
    status: response.status,
  });
}
