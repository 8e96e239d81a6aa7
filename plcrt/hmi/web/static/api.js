// Requests to the HMI process. A failure is an Error whose message is for the operator.

const PATIENCE = 15000; // ms

async function request(path, options, silence) {
  let response, body;
  try {
    response = await fetch(`/api/${path}`, { cache: "no-store", ...options });
    body = await response.text();
  } catch {
    throw new Error(silence);
  }
  try {
    body = JSON.parse(body || "{}");
  } catch {
    throw new Error(`Unreadable answer (HTTP ${response.status}).`);
  }
  if (!response.ok)
    throw Object.assign(new Error(body.error ?? `HTTP ${response.status}`), { status: response.status });
  return body;
}

export const get = (path, query = {}, patience = PATIENCE) =>
  request(
    `${path}?${new URLSearchParams(query)}`,
    { signal: AbortSignal.timeout(patience) },
    "The controller does not answer.",
  );

export function post(path, body = {}) {
  const headers = { "Content-Type": "application/json" };
  const options = { method: "POST", headers, body: JSON.stringify(body), signal: AbortSignal.timeout(PATIENCE) };
  return request(path, options, "No answer. Check whether it took effect before you send it again.");
}
