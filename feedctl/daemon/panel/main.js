// Joins the parts. The scripts of this folder are served as one module, in the order that page.py gives.

function show() {
  showHeadline();
  showKeys();
  if (status) showRun();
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

async function fetchAccess() {
  mayOperate = (await ask("access")).access === "operate";
  document.body.classList.toggle("read-only", !mayOperate);
  show();
}

// The token goes into the address, so that a bookmark keeps it.
function signIn(event) {
  event.preventDefault();
  query.set("token", $("token").value.trim());
  location.replace(`?${query}`);
}

translatePage();
wireKeys();
wireRun();
wireProfiles();
wireHistory();
for (const key of document.querySelectorAll("[data-tab]")) key.onclick = () => openTab(key.dataset.tab);
$("sign-in").onsubmit = signIn;
$("refusal").onclick = () => {
  refusal = null;
  show();
};
document.oncontextmenu = (event) => event.pointerType !== "touch"; // a long press opens no menu over Stop

stayConnected({
  opened() {
    $("sign-in").hidden = true;
    fetchAccess().catch(console.warn);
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
  lost(httpStatus) {
    status = null;
    $("sign-in").hidden = httpStatus !== 401;
    say("token-wrong", token ? t("token_wrong") : "");
    say("lost-why", t({ 403: "host_refused", 503: "too_many_panels" }[httpStatus] ?? "reconnecting"));
    show();
  },
});
