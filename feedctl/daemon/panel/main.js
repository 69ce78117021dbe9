// Joins the parts. The files of this folder are served as one module, in the order that page.py gives.

function show() {
  showMachine();
  showProfiles();
}

function openTab(name) {
  for (const key of document.querySelectorAll("[data-tab]")) {
    key.setAttribute("aria-pressed", key.dataset.tab === name);
    $(key.dataset.tab).hidden = key.dataset.tab !== name;
  }
  refreshHistory();
  show();
}

function refreshHistory() {
  if (!$("history").hidden) fetchHistory().catch(complain);
}

wireMachine();
wireProfiles();
wireHistory();
for (const key of document.querySelectorAll("[data-tab]")) key.onclick = () => openTab(key.dataset.tab);
$("refusal").onclick = () => ($("refusal").hidden = true);
document.oncontextmenu = (event) => event.pointerType !== "touch"; // a long press opens no menu over Stop

stayConnected({
  opened() {
    fetchProfiles().catch(console.warn);
    refreshHistory();
  },
  status(report) {
    const before = status;
    if (before && before.time - report.time < 1 && before.time > report.time) return; // an answer was ahead
    status = report;
    if (before?.checksum !== report.checksum || before?.state !== report.state) fetchLoaded().catch(console.warn);
    show();
  },
  profiles: () => fetchProfiles().catch(console.warn),
  journal(entry) {
    if (entry.kind === "push") fetchLoaded().catch(console.warn);
    refreshHistory();
  },
  lost(why) {
    status = null;
    say("lost-why", why);
    show();
  },
});
