// Choosing a profile, from the folder or from the history.

const FIGURE_DIGITS = { cycle_hz: 2, peak_feed_m_min: 1, mean_feed_m_min: 1, stroke_mm: 1 };

let profiles = [];
let chosenFile = null;
let fromHistory = null; // an earlier push, shown instead of a file
let acceptedChecksum = null; // an acceptance holds for one table only
let loaded = {}; // the plan of the table in the PLC, if it is known
let fetchingLoaded = false;

const isLoaded = (profile) => Boolean(profile.checksum) && profile.checksum === status?.checksum;

const loadedPlan = () => [...profiles, loaded].find(isLoaded);
const previewsAnother = () => !$("profiles").hidden && Boolean(previewed()) && !isLoaded(previewed());

function previewed() {
  const byFile = (file) => profiles.find((profile) => profile.file === file);
  return fromHistory ?? byFile(chosenFile) ?? byFile(status?.selected_file) ?? profiles.find(isLoaded) ?? profiles[0];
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
    const answer = profiles.some(isLoaded) ? {} : await ask("selected");
    loaded = profiles.find(isLoaded) ?? { ...answer.selected, checksum: answer.loaded_checksum };
  } finally {
    fetchingLoaded = false;
  }
  show();
}

function listProfiles() {
  const shown = previewed();
  const rows = profiles.map((profile) => {
    const note = t(isLoaded(profile) ? "loaded" : `verdict_${profile.verdict}`);
    const selected = profile.file === status?.selected_file;
    return [profile.file, profile.verdict, selected ? `${note} · ${t("selected")}` : note, profile === shown];
  });
  fill("profile-list", rows, ([file, className, note, ariaPressed]) => {
    const onclick = () => {
      [chosenFile, fromHistory] = [file, null];
      show();
    };
    const name = file.replace(/\.ya?ml$/i, "");
    return element("button", { className, ariaPressed, onclick }, name, element("small", {}, note));
  });
}

function showProfiles() {
  listProfiles();
  const profile = previewed() ?? { verdict: "error", name: t("no_profiles") };
  const shock = profile.verdict === "shock";
  $("preview").className = `card ${profile.verdict}`;
  say("preview-name", profile.name ?? t(`verdict_${profile.verdict}`));
  say("preview-source", profile.entry ? t("history_entry", profile) : (profile.file ?? ""));
  const caution = status?.cycles_left && profile.checksum ? "not_loaded_job" : "not_loaded";
  say("not-loaded", previewsAnother() && status?.profile ? t(caution, status) : "");
  const unplayable = profile.swings && status?.plc_program === 1;
  say("objections", unplayable ? t("swing_needs_program_2") : (profile.failure ?? objectionsText(profile)));
  const figures = Object.entries(FIGURE_DIGITS).filter(([key]) => profile.figures?.[key]);
  fill(
    "figures",
    figures.map(([key, digits]) => [t(key), number(profile.figures[key], digits)]),
    ([title, value]) => element("div", {}, element("dt", {}, title), element("dd", {}, value)),
  );
  plot($("preview-plot"), profile.curve);
  $("accept-label").hidden = !shock;
  $("accept").checked = shock && acceptedChecksum === profile.checksum;
  $("push").disabled = !isIdle() || unplayable || !(profile.verdict === "ok" || $("accept").checked);
  const inUse = status && (isMoving() || status.activity);
  const loading = waitingFor === "push" || status?.activity === "loading";
  say("push", loading ? `${t("loading")}…` : t(inUse ? "stop_first" : isLoaded(profile) ? "load_again" : "load"));
}

async function previewEntry(entry) {
  if (fromHistory?.verdict === "checking") return openTab("profiles"); // one at a time, as in fetchLoaded
  const waiting = (fromHistory = { entry, verdict: "checking" });
  openTab("profiles");
  const failed = (error) => ({ verdict: "error", failure: error.message });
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
    if (!(await operate("push", { file, entry, checksum, accept_shock: acceptedChecksum === checksum }))) return;
    acceptedChecksum = null;
    if (previewed()?.checksum === checksum) { // else the operator has gone on to look at another
      chosenFile = fromHistory = null;
      openTab("run");
    }
  };
}
