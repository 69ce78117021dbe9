// Choosing a profile, from the folder or from the history.

const VERDICTS = {
  ok: "Within the limits",
  shock: "Has a warning",
  refused: "Breaks the limits",
  error: "Cannot be used",
  checking: "Being checked",
};
const FIGURES = [
  ["cycle_hz", "Cycles/s", 2],
  ["peak_feed_m_min", "Peak, m/min", 1],
  ["mean_feed_m_min", "Mean, m/min", 1],
  ["stroke_mm", "Stroke, mm", 1],
];

let profiles = [];
let chosenFile = null;
let fromHistory = null; // an earlier push, shown instead of a file
let acceptedChecksum = null; // an acceptance holds for one table only
let loaded = {}; // the plan of the table in the PLC, if it is known
let fetchingLoaded = false;

const isLoaded = (profile) => Boolean(profile.checksum) && profile.checksum === status?.checksum;

function previewed() {
  const byFile = profiles.find((profile) => profile.file === chosenFile);
  return fromHistory ?? byFile ?? profiles.find(isLoaded) ?? profiles[0];
}

async function fetchProfiles() {
  ({ profiles } = await ask("profiles"));
  show();
}

// The loaded table may have come from elsewhere than the folder.
async function fetchLoaded() {
  if (!status?.checksum || isLoaded(loaded) || fetchingLoaded) return;
  fetchingLoaded = true; // planning takes time, and waiting requests use up the browser's connections
  try {
    loaded = profiles.find(isLoaded) ?? (await ask("selected")).selected ?? {};
  } finally {
    fetchingLoaded = false;
  }
  show();
}

function listProfiles() {
  const list = $("profile-list");
  const rows = profiles.map((profile) => [
    profile.file,
    profile.verdict,
    isLoaded(profile) ? "Loaded" : VERDICTS[profile.verdict],
    profile === previewed(),
  ]);
  // A key that is replaced between touch and release loses the tap.
  if (list.dataset.rows === JSON.stringify(rows)) return;
  list.dataset.rows = JSON.stringify(rows);
  list.replaceChildren(
    ...rows.map(([file, className, note, ariaPressed]) => {
      const onclick = () => {
        [chosenFile, fromHistory] = [file, null];
        show();
      };
      const name = file.replace(/\.ya?ml$/i, "");
      return element("button", { className, ariaPressed, onclick }, name, element("small", {}, note));
    }),
  );
}

function showProfiles() {
  plot($("loaded-plot"), [...profiles, loaded].find(isLoaded)?.curve);
  listProfiles();
  const profile = previewed() ?? { verdict: "error", name: "No profiles", messages: ["The folder holds none."] };
  const shock = profile.verdict === "shock";
  $("preview").className = `card ${profile.verdict}`;
  say("preview-name", profile.name ?? VERDICTS[profile.verdict]);
  say("preview-source", profile.entry ? `history entry ${profile.entry}` : (profile.file ?? ""));
  say("objections", plain((profile.messages ?? []).join("\n")));
  $("figures").replaceChildren(
    ...FIGURES.filter(([key]) => profile.figures?.[key]).map(([key, title, digits]) =>
      element("div", {}, element("dt", {}, title), element("dd", {}, profile.figures[key].toFixed(digits))),
    ),
  );
  plot($("preview-plot"), profile.curve);
  $("accept-label").hidden = !shock;
  $("accept").checked = shock && acceptedChecksum === profile.checksum;
  $("push").disabled = !isIdle() || !(profile.verdict === "ok" || $("accept").checked);
  const moving = status && isMoving();
  say("push", waitingFor === "push" ? "Loading…" : moving ? "Stop first" : isLoaded(profile) ? "Load again" : "Load");
}

async function previewEntry(entry) {
  if (fromHistory?.verdict === "checking") return openTab("profiles"); // one at a time, as in fetchLoaded
  const waiting = (fromHistory = { entry, verdict: "checking" });
  openTab("profiles");
  const failed = (error) => ({ verdict: "error", messages: [error.message] });
  const checked = await ask(`history/${entry}/check`).catch(failed);
  if (fromHistory === waiting) fromHistory = { entry, ...checked };
  show();
}

function wireProfiles() {
  $("accept").onchange = () => {
    acceptedChecksum = $("accept").checked ? previewed().checksum : null;
    show();
  };
  $("push").onclick = async () => {
    const { file, entry, checksum } = previewed();
    if (await operate("push", { file, entry, checksum, accept_shock: acceptedChecksum === checksum })) {
      acceptedChecksum = chosenFile = fromHistory = null;
      openTab("run");
    }
  };
}
