// The Run tab: the loaded table, the counts, the lamps and the settings.

const OVERRIDE_STEP = 10;
const MACHINE_LAMPS = ["guard", "stop_button", "servo", "sensor"];
const HANDSHAKE_LAMPS = ["cycle_start", "hold", "ready", "running", "done", "fault", "stroke", "layer"];
const ALARMING = { guard: false, stop_button: true, fault: true }; // the state in which the lamp is red

let chosenLength = recall("length"); // "one", "pocket", "typed" or "endless"; null until the operator chooses
let pocketsAtZero = recall("pockets") ?? 0;
let askedOverride = null;

// A choice never turns into a longer run: without a pocket, "Pocket" becomes one cycle.
function runLength() {
  const length = chosenLength ?? (status.pocket_cycles ? "pocket" : "endless");
  return length === "pocket" && !status.pocket_cycles ? "one" : length;
}

// 0 is until stopped, and null a typed count that is not one.
function cyclesToRun() {
  const text = $("count").value.trim();
  const typed = /^\d{1,9}$/.test(text) && Number(text) > 0 ? Number(text) : null;
  return { one: 1, pocket: status.pocket_cycles, typed, endless: 0 }[runLength()];
}

function showRun() {
  const offline = status.state === "offline";
  const share = status.override_percent / 100;
  const plan = loadedPlan();
  const rate = status.cycle_hz * share;
  say("profile", status.profile ?? (offline ? "–" : t("no_profile")));
  say("rate", status.profile ? t("rate", { rate: number(rate, 2), checksum: status.checksum }) : "");
  say("feed", plan?.figures?.peak_feed_m_min ? t("peak_feed", { feed: number(plan.figures.peak_feed_m_min * share, 1) }) : "");
  plot($("loaded-plot"), plan?.curve, share);
  showCounts(offline, rate);
  showLoad();
  showLamps();
  showSettings(offline);
}

function showCounts(offline, rate) {
  const done = status.cycles_done;
  const asked = status.homing ? null : status.cycles_asked;
  const left = Math.ceil((asked - done) / rate);
  const clock = `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")}`;
  const timed = asked && status.state === "running";
  const outcome = outcomeText();
  say("cycles-title", outcome ?? t(asked && isPocket() ? "pocket" : "cycles"));
  say("cycles", offline ? "–" : asked ? t("count_of", { done, asked }) : `${done}`);
  say("remaining", offline || outcome ? "" : timed ? t("time_left", { clock }) : t("in_all", { count: status.cycles_total }));
  $("pocket").value = asked ? done / asked : 0;
  const pockets = status.pockets_done;
  say("pockets", `${pockets >= pocketsAtZero ? pockets - pocketsAtZero : pockets}`);
}

function showLoad() {
  const { load_percent: load, following_error_pulses: lag } = status;
  say("load", load === null ? "–" : `${load} %`);
  say("lag", lag === null ? "" : t("following_error", { count: lag }));
  $("load-bar").value = load ?? 0;
  $("load-bar").className = load >= 100 ? "fault" : load >= 80 ? "shock" : "";
}

function showLamps() {
  const lamp = ([name, on]) => {
    const made = element("span", { role: "img" }, words.lamps[name]);
    made.className = on === null ? "unknown" : `${on ? "on" : "off"} ${on === ALARMING[name] ? "alarm" : ""}`;
    made.ariaLabel = `${words.lamps[name]}: ${t(on === null ? "state_unknown" : on ? "on" : "off")}`;
    made.dataset.lamp = name;
    return made;
  };
  const states = (names) => names.map((name) => [name, status.lamps[name] ?? null]);
  const oldProgram = status.plc_program === 1;
  fill("machine-lamps", states(MACHINE_LAMPS), lamp);
  fill("handshake-lamps", oldProgram ? [] : states(HANDSHAKE_LAMPS), lamp);
  $("no-handshake").hidden = !oldProgram;
}

function showSettings(offline) {
  const override = askedOverride ?? status.override_percent;
  const locked = !mayOperate || isMoving() || status.activity === "armed";
  say("override", offline ? "–" : `${override} %`);
  $("slower").disabled = !mayOperate || offline || override <= 10;
  $("faster").disabled = !mayOperate || offline || override >= 100;
  for (const key of document.querySelectorAll("[data-length]")) {
    key.setAttribute("aria-pressed", key.dataset.length === runLength());
    key.disabled = locked || (key.dataset.length === "pocket" && !status.pocket_cycles);
  }
  $("count").disabled = locked;
  $("count").classList.toggle("chosen", runLength() === "typed");
  $("count").ariaInvalid = cyclesToRun() === null;
}

// Quick taps add up, and are sent one after the other.
async function stepOverride(step) {
  const sending = askedOverride !== null;
  askedOverride = Math.min(100, Math.max(10, (askedOverride ?? status.override_percent) + step));
  show();
  if (sending) return;
  let sent, answer;
  do {
    sent = askedOverride;
    answer = await command("override", { percent: sent });
  } while (answer && sent !== askedOverride);
  askedOverride = null;
  adopt(answer);
}

function chooseLength(length) {
  remember("length", (chosenLength = length));
  remember("count", $("count").value);
  show();
}

function wireRun() {
  $("slower").onclick = () => stepOverride(-OVERRIDE_STEP);
  $("faster").onclick = () => stepOverride(OVERRIDE_STEP);
  for (const key of document.querySelectorAll("[data-length]")) key.onclick = () => chooseLength(key.dataset.length);
  $("count").value = recall("count") ?? "";
  $("count").placeholder = t("count_placeholder");
  $("count").onclick = $("count").oninput = () => chooseLength("typed");
  $("zero-pockets").onclick = () => {
    remember("pockets", (pocketsAtZero = status.pockets_done));
    show();
  };
}
