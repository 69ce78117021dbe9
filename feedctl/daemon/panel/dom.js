// Putting things on the page. Text is only ever set as text.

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

// Rebuilds a list only when its rows change: a key that is replaced between touch and release loses the tap.
function fill(id, rows, build) {
  const shown = JSON.stringify(rows);
  if ($(id).dataset.rows === shown) return;
  $(id).dataset.rows = shown;
  $(id).replaceChildren(...rows.map(build));
}

// Settings that survive a reload. A kiosk browser may forbid storage.
function recall(key) {
  try {
    return JSON.parse(localStorage.getItem(`feedctl.${key}`));
  } catch {
    return null;
  }
}

function remember(key, value) {
  try {
    localStorage.setItem(`feedctl.${key}`, JSON.stringify(value));
  } catch (error) {
    console.warn(error);
  }
}
