// Talks to the server, and holds its token.

const TOKEN_KEY = "pixelport-token";
const READ_TIMEOUT_MS = 8000;
const WRITE_TIMEOUT_MS = 60000;
/** For what the server answers within a frame. A network that is cut says nothing, so only this tells. */
export const PROMPT_MS = 4000;

export class ApiError extends Error {
  /** `status` is 0 when no answer came. */
  constructor(status, text, problems = []) {
    super(text);
    this.status = status;
    this.problems = problems;
  }
}

let token = withStorage((storage) => storage.getItem(TOKEN_KEY));

// `pixelport install` prints an address that ends in #token=..., which must not stay in the bar.
const linked = new URLSearchParams(location.hash.slice(1)).get("token");
if (linked !== null) {
  if (/^[ -~]+$/.test(linked)) setToken(linked);
  history.replaceState(null, "", location.pathname);
}

function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    return null; // storage is blocked, so the token lasts as long as the page
  }
}

export function setToken(text) {
  token = text;
  withStorage((storage) => storage.setItem(TOKEN_KEY, text));
}

export const hasToken = () => Boolean(token);

export function forgetToken() {
  token = null;
  withStorage((storage) => storage.removeItem(TOKEN_KEY));
}

// Signing out in one tab of the browser signs out the others.
addEventListener("storage", ({ key, newValue }) => key === TOKEN_KEY && (token = newValue));

const usualTimeout = (method) => (method === "GET" ? READ_TIMEOUT_MS : WRITE_TIMEOUT_MS);

export async function call(method, route, body, timeoutMs = usualTimeout(method)) {
  let response, answer;
  try {
    response = await fetch(route, {
      method,
      headers: {
        ...(token && { Authorization: `Bearer ${token}` }),
        ...(body && { "Content-Type": "application/json" }),
      },
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(timeoutMs),
    });
    answer = await response.json();
  } catch {
    throw new ApiError(0, "The server does not answer.");
  }
  if (!response.ok) throw new ApiError(response.status, answer.error, answer.problems);
  return answer;
}

export const get = (route) => call("GET", route);

/**
 * Sends a file as the body. It has no time limit: the server ends one that stalls.
 * `onProgress` is given the share that has left, from 0 to 1. Only XMLHttpRequest tells that.
 */
export function upload(method, route, blob, { onProgress, signal } = {}) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open(method, route);
    request.responseType = "json";
    if (token) request.setRequestHeader("Authorization", `Bearer ${token}`);
    request.upload.onprogress = ({ loaded, total }) => onProgress?.(total ? loaded / total : 1);
    request.onloadend = () => {
      const { status, response: answer } = request;
      if (!answer) reject(new ApiError(0, "The server does not answer."));
      else if (status >= 400) reject(new ApiError(status, answer.error, answer.problems));
      else resolve(answer);
    };
    signal?.addEventListener("abort", () => request.abort());
    request.send(blob);
  });
}

/** An answer that is a file, as a Blob. A plain link could not carry the token. */
export async function download(route) {
  let response, answer;
  try {
    const headers = token ? { Authorization: `Bearer ${token}` } : {};
    response = await fetch(route, { headers, signal: AbortSignal.timeout(5 * WRITE_TIMEOUT_MS) });
    answer = await (response.ok ? response.blob() : response.json());
  } catch {
    throw new ApiError(0, "The server does not answer.");
  }
  if (!response.ok) throw new ApiError(response.status, answer.error);
  return answer;
}

export function openSocket(route) {
  const protocols = ["pixelport"];
  if (token) {
    const base64url = btoa(token).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
    protocols.push(`token.${base64url}`);
  }
  return new WebSocket(location.origin.replace(/^http/, "ws") + route, protocols);
}
