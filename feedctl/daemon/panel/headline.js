// The state in words, the notices, and the last refusal.

const NO_ANSWER_SHOWN_MS = 5000;

let status = null; // null while there is no connection
let mayOperate = true; // false with the read-only token
let refusal = null; // { text, isOver() }

const isMoving = () => status.state === "running" || status.state === "stopping";
const isPocket = () => Boolean(status.cycles_asked) && status.cycles_asked === status.pocket_cycles;

// How the last counted run ended, if it has.
function outcomeText() {
  const count = { done: status.cycles_done, asked: status.cycles_asked };
  if (isMoving()) return null;
  if (status.held) return t("held_at", count);
  if (status.outcome === "done") return isPocket() ? t("pocket_done") : t("run_done", count);
  return status.outcome === "interrupted" ? t("interrupted_at", count) : null;
}

// The colour, the title and the advice. Whenever the machine may move with no further command, the title says so.
function headline() {
  if (!status) return ["lost", t("state_unknown"), ""];
  const { state, activity, reason, reason_code: code, cycles_left: left } = status;
  const why = reason ? refusalText(code, reason) : "";
  const leased = activity === "tuning" || activity === "testing";
  if (state === "offline") return ["caution", t("offline"), `${t("may_be_moving")} ${why}`];
  if (state === "stopping") return ["caution", t("stopping"), t("stopping_advice")];
  if (state === "running" && status.homing) return ["caution", t("homing"), t("homing_advice")];
  if (state === "running") {
    const end = t(status.cycles_asked ? "counted_advice" : "endless_advice");
    if (leased) return ["running", `${t("running")} · ${t(activity)}`, t(`${activity}_advice`)];
    return ["running", activity === "armed" ? `${t("running")} · ${t("armed")}` : t("running"), end];
  }
  if (state === "fault") return ["fault", t("fault"), faultText(status)];
  if (activity === "loading") return ["waiting", t("loading"), t("loading_advice")];
  if (activity === "armed") {
    const each = cyclesText(status.cycles_armed);
    const cycles = status.held ? t("then_each", { first: cyclesText(left), each }) : each;
    return ["may-move", [t("armed"), outcomeText()].filter(Boolean).join(" · "), t("armed_advice", { cycles })];
  }
  if (activity) return ["may-move", t(activity), t(`${activity}_advice`)];
  if (state === "disabled") return ["waiting", t("not_homed"), `${why} ${t("home_warning")}`];
  if (reason) return ["waiting", t("not_ready"), why];
  if (left) return ["caution", outcomeText(), t(status.held ? "held_advice" : "resume_advice", { cycles: cyclesText(left) })];
  return ["ready", outcomeText() ?? t("ready"), t("ready_advice")];
}

function showHeadline() {
  const [tone, title, advice] = headline();
  document.body.dataset.state = tone;
  say("state", title);
  say("advice", advice);
  document.title = status ? `${title} · ${status.machine}` : t("no_connection");
  $("progress").hidden = (status?.progress ?? null) === null;
  $("progress").value = status?.progress ?? 0;
  if (status) {
    say("machine", status.machine);
    fill("notices", status.notice_details.map((notice) => [noticeText(notice), mayOperate && notice.id]), noticeRow);
    if (refusal?.isOver()) refusal = null;
  }
  say("refusal", refusal?.text ?? "");
  $("refusal").hidden = !refusal;
}

function noticeRow([text, id]) {
  const onclick = async () => adopt(await command("acknowledge", { id }));
  return element("div", {}, element("p", {}, text), id ? element("button", { onclick }, t("acknowledge")) : "");
}

const situation = (of) => JSON.stringify([of.state, of.activity, of.reason_code, of.fault_code, of.checksum]);

// An error stays until it is tapped, the next command is given, or the situation that caused it changes.
async function complain(error) {
  const shownAt = performance.now();
  const mine = (refusal = { text: error.message, isOver: () => false });
  show();
  if (error.code === "no_answer") {
    mine.isOver = () => !isMoving() && performance.now() - shownAt > NO_ANSWER_SHOWN_MS;
  } else {
    const cause = (await ask("status").catch(console.warn)) ?? status;
    mine.isOver = () => !cause || (status.time >= cause.time && situation(status) !== situation(cause));
  }
}

// Sent once and never repeated.
async function command(name, body = {}) {
  refusal = null;
  try {
    return await ask(name, body);
  } catch (error) {
    complain(error);
    return null;
  }
}

// An answer is ahead of the stream, but must not hide that the stream is lost.
function adopt(answer) {
  if (status && answer?.state && answer.time > status.time) status = answer;
  show();
}
