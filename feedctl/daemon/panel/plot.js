// The feed over one cycle, drawn to the size of its box.

const curves = new Map();
const resizes = new ResizeObserver((entries) => entries.forEach((entry) => draw(entry.target)));

// `share` is the feed override, 0.1 to 1.
function plot(box, curve, share = 1) {
  const drawn = curves.get(box);
  if (drawn && drawn.curve === curve && drawn.share === share) return;
  curves.set(box, { curve, share });
  resizes.observe(box);
  draw(box);
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// At most `count` steps of 1, 2 or 5 times a power of ten.
function ticks(high, count) {
  const least = high / Math.max(count, 2);
  const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(least))).find((n) => n >= least);
  const found = [];
  for (let n = 0; n * step <= high; n++) found.push(+(n * step).toPrecision(6));
  return found;
}

function draw(box) {
  const { curve, share } = curves.get(box);
  const { clientWidth: width, clientHeight: height } = box;
  box.replaceChildren();
  if (!curve?.time_s || !width) return;
  const em = parseFloat(getComputedStyle(box).fontSize);
  if (height < 3.5 * em) return; // notices have taken the room
  const [left, right, top, bottom] = [2.8 * em, width - 2 * em, 1.1 * em, height - 1.2 * em];
  const times = curve.time_s.map((time) => (1000 * time) / share);
  const feeds = curve.feed_m_min.map((feed) => feed * share);
  const [end, peak] = [times.at(-1), 1.1 * Math.max(...feeds.map(Math.abs))];
  const x = (time) => left + ((right - left) * time) / end;
  const y = (feed) => (top + bottom) / 2 - ((bottom - top) * feed) / (2 * peak);
  const label = (text, x, y, anchor) => shape("text", { x, y, "text-anchor": anchor }, text);
  const parts = [label(t("feed_axis"), left, 0.8 * em, "start"), label(t("ms"), width, height - 2, "end")];
  const extremes = [Math.min(...feeds), Math.max(...feeds)];
  for (const feed of bottom - top > 2.4 * em ? [0, ...extremes] : extremes) {
    parts.push(shape("line", { x1: left, x2: right, y1: y(feed), y2: y(feed) }));
    parts.push(label(rounded(feed), left - 0.4 * em, y(feed) + 0.3 * em, "end"));
  }
  for (const time of ticks(end, (right - left) / (4 * em))) {
    parts.push(shape("line", { x1: x(time), x2: x(time), y1: top, y2: bottom }));
    parts.push(label(time, x(time), height - 2, "middle"));
  }
  const points = times.map((time, n) => `${x(time)},${y(feeds[n])}`).join(" ");
  parts.push(shape("polyline", { points }));
  box.append(shape("svg", { role: "img", "aria-label": t("feed_plot") }, ...parts));
}
