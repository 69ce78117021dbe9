// The journal, newest first.

const PAGE = 50;
const TIME = { month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" };

function entryRow(entry) {
  const time = element("time", {}, new Date(entry.time).toLocaleString(language, TIME));
  const text = element("p", {}, entryText(entry), element("small", {}, entry.who));
  const row = element("div", { className: entry.kind }, time, text);
  row.dataset.id = entry.id;
  if (entry.kind === "push") row.append(element("button", { onclick: () => previewEntry(entry.id) }, `${t("load_again")}…`));
  return row;
}

async function fetchHistory(before) {
  const { entries } = await ask(`history?limit=${PAGE}${before ? `&before=${before}` : ""}`);
  $("entries")[before ? "append" : "replaceChildren"](...entries.map(entryRow));
  $("older").hidden = entries.length < PAGE;
}

function wireHistory() {
  $("older").onclick = () => fetchHistory($("entries").lastChild?.dataset.id).catch(complain);
}
