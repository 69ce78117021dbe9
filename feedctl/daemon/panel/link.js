// Talking to the daemon, and putting its words on the page. Text is only ever set as text.

const SILENCE_LIMIT_MS = 2000; // the daemon reports twice a second
const RETRY_MS = 1000;
const token = (new URLSearchParams(location.search).get("token") ?? "").replaceAll(" ", "+");
const headers = { Authorization: `Bearer ${token}` };

const $ = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Leaves unchanged text alone, so that a screen reader does not repeat it twice a second.
function say(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

// Messages name commands. Here the same things are keys.
function plain(message) {
  return message
    .replace(/`feedctl (reset|home|stop)`/g, (_, key) => `press ${key[0].toUpperCase()}${key.slice(1)}`)
    .replaceAll("`feedctl push PROFILE`", "load a profile")
    .replaceAll("`", "");
}

async function ask(path, body) {
  const post = body && { method: "POST", body: JSON.stringify(body) };
  let response, answer;
  try {
    response = await fetch(`api/v1/${path}`, { headers, ...post });
    answer = await response.json();
  } catch {
    throw new Error("The daemon did not answer. Look at the machine before you try again.");
  }
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

function complain(error) {
  say("refusal", plain(error.message));
  $("refusal").hidden = false;
}

// Sent once and never repeated.
async function command(name, body = {}) {
  $("refusal").hidden = true;
  try {
    return await ask(name, body);
  } catch (error) {
    complain(error);
    return null;
  }
}

// Not EventSource: it can neither send the token in a header nor notice silence.
async function readEvents(handlers) {
  const connection = new AbortController();
  const giveUpLater = () => setTimeout(() => connection.abort(), SILENCE_LIMIT_MS);
  let timer = giveUpLater();
  try {
    const response = await fetch("api/v1/events", { headers, signal: connection.signal });
    if (response.status === 401) return "The token is no longer valid. Open the panel with the new one.";
    if (!response.ok) return (await response.json()).error;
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
    if (!document.hidden) {
      const why = await readEvents(handlers).catch(console.warn);
      handlers.lost(why ?? "Trying to reach the daemon again.");
    }
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}
