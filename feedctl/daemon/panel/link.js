// Talking to the daemon.

const SILENCE_LIMIT_MS = 2000; // the daemon reports twice a second
const RETRY_MS = 1000;
const token = (query.get("token") ?? "").replaceAll(" ", "+");
const headers = { Authorization: `Bearer ${token.replace(/[^!-~]/g, "?")}` }; // fetch throws on other letters

// Its errors have a message in the panel's language, and the daemon's `code`.
async function ask(path, body) {
  const post = body && { method: "POST", body: JSON.stringify(body) };
  let response, answer;
  try {
    response = await fetch(`api/v1/${path}`, { headers, ...post });
    answer = await response.json();
  } catch {
    throw Object.assign(new Error(t("no_answer")), { code: "no_answer" });
  }
  if (response.ok) return answer;
  const text = refusalText(answer.code, answer.error, response.status === 503 ? "device" : "refusal");
  throw Object.assign(new Error(text), { code: answer.code });
}

// Not EventSource: it can neither send the token in a header nor notice silence.
// Returns the response if the daemon refused the stream.
async function readEvents(handlers) {
  const connection = new AbortController();
  const giveUpLater = () => setTimeout(() => connection.abort(), SILENCE_LIMIT_MS);
  let timer = giveUpLater();
  try {
    const response = await fetch("api/v1/events", { headers, signal: connection.signal });
    if (!response.ok) return response;
    handlers.opened();
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let unread = "";
    // A browser allows six connections to a host, so hidden tabs must not use up the one that Stop needs.
    for (let piece; !document.hidden && !(piece = await reader.read()).done; ) {
      clearTimeout(timer);
      timer = giveUpLater();
      const events = (unread + piece.value).split("\n\n");
      unread = events.pop();
      for (const event of events) {
        const [, name, data] = event.match(/^event: (.*)\ndata: (.*)$/);
        handlers[name]?.(JSON.parse(data));
      }
    }
    return null;
  } finally {
    clearTimeout(timer);
    connection.abort();
  }
}

async function stayConnected(handlers) {
  for (;;) {
    if (!document.hidden) handlers.lost((await readEvents(handlers).catch(console.warn))?.status);
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}
