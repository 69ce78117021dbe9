// The daemon's messages, for the operator. They arrive in English, with a code. English shows the message
// itself. Another language shows its text for that code, or else says what kind of message follows in English.

// Messages name commands. On the panel some are keys, and the others need the daemon to be stopped first.
const KEYS_FOR_COMMANDS = {
  "start --resume": "press Resume",
  "stop --now": "press Stop now",
  start: "press Start",
  stop: "press Stop",
  arm: "press Arm",
  home: "press Home",
  reset: "press Reset",
  "servo-off": "press Servo off",
  push: "load a profile",
  status: "look at the lamps",
  history: "the History tab",
};

const OTHER_COMMAND = "\0";

function plain(message) {
  const withKeys = message.replace(/`feedctl ([^`]*)`/g, (_, command) => {
    const known = Object.keys(KEYS_FOR_COMMANDS).find((name) => `${command} `.startsWith(`${name} `));
    return known ? KEYS_FOR_COMMANDS[known] : OTHER_COMMAND;
  });
  const sentences = withKeys.replaceAll("`", "").split(/(?<=\. |\n)/);
  const reworded = sentences.map((sentence) => {
    const [before, ...rest] = sentence.replace(/\b[Rr]un (?=press |load a |\0)/g, "").split(OTHER_COMMAND);
    const lead = /(: |, |\band |\bthen )$/.test(before) ? before : ""; // else the sentence is about the command
    const text = rest.length ? `${lead}call maintenance.${sentence.match(/\s*$/)[0]}` : before;
    return text.replace(/^(?=press |load a |call )./, (first) => first.toUpperCase());
  });
  return reworded.join("");
}

function faultText({ fault, fault_code: code, homed }) {
  if (!words.faults) return plain(fault);
  const alarm = fault.match(/AL[0-9A-F]{3}/)?.[0];
  const cause = words.faults[code] ?? `${words.untranslated.fault} ${plain(fault)}`;
  const detail = alarm && `${alarm}: ${words.alarms[alarm] ?? words.alarms.other}.`;
  return [cause, detail, homed ? words.after_fault.reset : words.after_fault.home].filter(Boolean).join(" ");
}

function refusalText(code, message, kind = "refusal") {
  if (!words.refusals) return plain(message);
  return words.refusals[code] ?? `${words.untranslated[kind]} ${plain(message)}`;
}

function noticeText({ code, text, values }) {
  if (!words.notices?.[code]) return plain(text);
  const detail = words.refusals[values.cause] ?? plain(values.detail ?? "");
  return format(words.notices[code], { ...values, detail });
}

// Why a profile cannot be loaded, or needs an acceptance.
function objectionsText({ messages = [], violations = [], caveat }) {
  if (caveat && !messages.length) return `${words.untranslated?.caveat ?? `${t("verdict_ok")}.`} ${caveat}`;
  if (!words.limits || !messages.length) return plain(messages.join("\n"));
  if (!violations.length) return `${words.untranslated.profile} ${plain(messages.join("\n"))}`;
  const sentence = ({ limit, value, allowed, unit, message }) => {
    if (!words.limits[limit]) return plain(message);
    const values = { title: words.limits[limit], value: value ?? "∞", allowed, unit: words.units[unit] ?? unit };
    return format(words.violation, values);
  };
  return violations.map(sentence).join("\n");
}

function entryText({ kind, details, summary }) {
  if (kind === "notice") return noticeText(details);
  if (!words.entries?.[kind]) return plain(summary);
  const fault = words.faults[details.code] ?? details.message;
  const remarks = [
    details.outcome && words.entry_remarks[details.outcome],
    details.resumed && words.entry_remarks.resumed,
    details.confirmed === false && words.entry_remarks.unconfirmed,
    (details.warnings?.length || details.accepted_shock?.length) && words.entry_remarks.warning,
  ];
  const text = format(words.entries[kind], { ...details, fault, cycles: cyclesText(details.cycles) });
  return [text, ...remarks].filter(Boolean).join(", ");
}
