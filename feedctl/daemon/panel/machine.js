// The machine's state, the keys, and the Run tab.

const OVERRIDE_STEP = 10;
const STATES = {
  offline: "Devices offline",
  disabled: "Not homed",
  homing: "Homing",
  ready: "Ready",
  running: "Running",
  stopping: "Stopping",
  fault: "Fault",
};

let status = null; // null while there is no connection
let waitingFor = null; // the start, home, reset or push that has not been answered yet
let chosenLength = {}; // it holds for the profile that it was chosen for
let askedOverride = null;

const isMoving = () => status.state === "running" || status.state === "stopping";
const isIdle = () => status !== null && !isMoving() && status.state !== "offline" && !waitingFor;
const cyclesText = (count) => (count === 1 ? "1 cycle" : `${count} cycles`);

function advice(state) {
  if (status.fault) return plain(status.fault);
  if (state === "homing") return "The crank is seeking the outer dead centre.";
  if (state === "stopping") return "The crank slows down and parks.";
  if (state === "running") return status.cycles_asked ? "It parks by itself after the last cycle." : "Until Stop is pressed.";
  return status.reason ? plain(status.reason) : "Parked at the outer dead centre. Next: press Start.";
}

function runLength() {
  if (chosenLength.profile === status.profile && chosenLength.length !== "pocket") return chosenLength.length;
  return status.pocket_cycles ? "pocket" : "endless";
}

const cyclesToRun = () => ({ one: 1, pocket: status.pocket_cycles, endless: 0 })[runLength()];

function showMachine() {
  const state = !status ? "lost" : status.homing && status.state === "running" ? "homing" : status.state;
  const blocked = state === "ready" && status.reason;
  document.body.dataset.state = blocked ? "disabled" : state;
  say("state", blocked ? "Not ready" : (STATES[state] ?? "State unknown"));
  say("advice", status ? advice(state) : "");
  document.title = status ? `${$("state").textContent} · ${status.machine}` : "No connection";
  $("start").disabled = !isIdle() || state !== "ready" || Boolean(blocked);
  $("home").disabled = !isIdle() || state !== "disabled";
  $("reset").disabled = !isIdle() || state !== "fault";
  $("home").classList.toggle("next", Boolean(status?.profile));
  $("reset").classList.add("next");
  if (status) {
    say("machine", status.machine);
    say("start-length", waitingFor === "start" ? "checking the table" : cyclesToRun() ? cyclesText(cyclesToRun()) : "until stopped");
    $("notices").replaceChildren(...status.notices.map((notice) => element("p", {}, plain(notice))));
    showProgress();
    showSettings();
  }
}

function showProgress() {
  const { cycles_done: done, load_percent: load, following_error_pulses: lag } = status;
  const asked = status.homing ? null : status.cycles_asked;
  const offline = status.state === "offline";
  const rate = (status.cycle_hz * status.override_percent) / 100;
  say("profile", status.profile ?? (offline ? "–" : "No profile loaded"));
  say("rate", status.profile ? `${rate.toFixed(2)} cycles/s · table ${status.checksum}` : "");
  say("cycles-title", asked && asked === status.pocket_cycles ? "Pocket" : "Cycles");
  say("cycles", offline ? "–" : asked ? `${done} of ${asked}` : `${done}`);
  const left = Math.ceil((asked - done) / rate);
  const clock = `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")}`;
  say("remaining", offline ? "" : asked && status.state === "running" ? `${clock} left` : `${status.cycles_total} in all`);
  $("pocket").value = asked ? done / asked : 0;
  say("load", load === null ? "–" : `${load} %`);
  say("lag", lag === null ? "" : `following error ${lag} pulses`);
  $("load-bar").value = load ?? 0;
  $("load-bar").className = load >= 100 ? "fault" : load >= 80 ? "shock" : "";
}

function showSettings() {
  const offline = status.state === "offline";
  const override = askedOverride ?? status.override_percent;
  say("override", offline ? "–" : `${override} %`);
  $("slower").disabled = offline || override <= 10;
  $("faster").disabled = offline || override >= 100;
  for (const key of document.querySelectorAll("[data-length]")) {
    key.setAttribute("aria-pressed", key.dataset.length === runLength());
    key.disabled = isMoving() || (key.dataset.length === "pocket" && !status.pocket_cycles);
  }
}

async function operate(name, body) {
  waitingFor = name;
  show();
  const answer = await command(name, body);
  waitingFor = null;
  adopt(answer);
  return answer;
}

// An answer is ahead of the stream, but must not hide that the stream is lost.
function adopt(answer) {
  if (status && answer?.state && answer.time > status.time) status = answer;
  show();
}

// Quick taps add up, and go out one after the other.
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

function wireMachine() {
  $("start").onclick = () => operate("start", { cycles: cyclesToRun(), as_of: status.time });
  $("home").onclick = () => operate("home", { as_of: status.time });
  $("reset").onclick = () => operate("reset");
  // Stop acts on first touch: a finger that slides or stays down makes no click. Keyboards only click.
  $("stop").onpointerdown = () => command("stop");
  $("stop").onclick = (event) => event.detail === 0 && command("stop");
  $("slower").onclick = () => stepOverride(-OVERRIDE_STEP);
  $("faster").onclick = () => stepOverride(OVERRIDE_STEP);
  for (const key of document.querySelectorAll("[data-length]")) {
    key.onclick = () => {
      chosenLength = { profile: status.profile, length: key.dataset.length };
      show();
    };
  }
}
