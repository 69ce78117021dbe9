// The keys that are always on screen.

let waitingFor = null; // the command that has not been answered yet
let askedIn = null; // the situation in which the question on screen was asked

const isIdle = () =>
  mayOperate && status !== null && !isMoving() && status.state !== "offline" && !status.activity && !waitingFor;

function showKeys() {
  const idle = isIdle();
  const otherOnScreen = previewsAnother();
  const parked = idle && status.state === "ready" && !otherOnScreen;
  const ready = parked && !status.reason;
  const oldProgram = status?.plc_program === 1;
  const [left, cycles] = [status?.cycles_left, status && cyclesToRun()];
  const startRuns = status?.held ? left : cycles;
  $("start").disabled = !ready || startRuns === null;
  $("resume").disabled = !ready || !left;
  $("arm").disabled = !(ready || (parked && status.reason_code === "hold_on")) || cycles === null || oldProgram;
  $("home").disabled = !idle || status.state !== "disabled";
  $("reset").disabled = !idle || status.state !== "fault";
  $("servo-off").disabled = !idle || !status.lamps.servo;
  $("home").classList.toggle("next", Boolean(status?.profile));
  if (askedIn !== (idle && situation(status))) $("question").hidden = true;

  const count = startRuns === null ? t("type_a_count") : cyclesText(startRuns);
  say("start-profile", status?.profile ?? "");
  say("start-length", !status?.profile ? "" : otherOnScreen ? t("another_on_screen") : count);
  say("resume-length", left && !isMoving() ? cyclesText(left) : "");
  say("arm-note", oldProgram ? t("needs_program_2") : "");
  say("stop-now-note", t(oldProgram ? "latches_a_fault" : "does_not_park"));
}

async function operate(name, body) {
  waitingFor = name;
  show();
  const answer = await command(name, body);
  waitingFor = null;
  adopt(answer);
  return answer;
}

// `answers` are pairs of a label and an action. The question is withdrawn if the machine's state changes.
function askOperator(title, text, answers) {
  const key = ([label, action]) => {
    const onclick = () => {
      $("question").hidden = true;
      action?.();
    };
    return element("button", { onclick }, label);
  };
  askedIn = situation(status);
  say("question-title", title);
  say("question-text", text);
  $("answers").replaceChildren(...[[t("cancel")], ...answers].map(key));
  $("question").hidden = false;
}

// The request is tied to the status on screen: to its table, and to its time.
const run = (name, body) => operate(name, { ...body, checksum: status.checksum, as_of: status.time });

function pressHome() {
  const home = () => operate("home", { as_of: status.time });
  if (status.swings) askOperator(t("full_stroke"), t("swing_home_warning"), [[t("home"), home]]);
  else home();
}

function pressArm() {
  const cycles = cyclesToRun();
  if (!status.cycles_left) return run("arm", { cycles });
  askOperator(t("arm"), t("arm_question"), [
    [t("from_zero", { cycles: cyclesText(cycles) }), () => run("arm", { cycles })],
    [t("finish_run", { cycles: cyclesText(status.cycles_left) }), () => run("arm", { resume: true })],
  ]);
}

// A stop acts on first touch: a finger that slides or stays down makes no click. Keyboards only click.
function wireStop(id, body) {
  const stop = async () => adopt(await command("stop", body));
  $(id).onpointerdown = stop;
  $(id).onclick = (event) => event.detail === 0 && stop();
}

function wireKeys() {
  $("start").onclick = () => run("start", status.held ? { resume: true } : { cycles: cyclesToRun() });
  $("resume").onclick = () => run("start", { resume: true });
  $("arm").onclick = pressArm;
  $("home").onclick = pressHome;
  $("reset").onclick = () => operate("reset");
  $("servo-off").onclick = () => operate("servo-off");
  wireStop("stop", {});
  wireStop("stop-now", { now: true });
}
