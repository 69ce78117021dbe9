// The texts of en.json and ru.json, chosen by the browser's language or by ?lang= in the address.

const query = new URLSearchParams(location.search);
const language =
  [query.get("lang") ?? "", ...navigator.languages]
    .map((tag) => tag.toLowerCase().split("-")[0])
    .find((code) => Object.hasOwn(CATALOGUES, code)) ?? "en";
const words = CATALOGUES[language];
const plurals = new Intl.PluralRules(language);

const number = (value, digits = 0) =>
  value.toLocaleString(language, { minimumFractionDigits: digits, maximumFractionDigits: digits, useGrouping: false });
const rounded = (value) => value.toLocaleString(language, { maximumSignificantDigits: 3, useGrouping: false });

// Puts values in for {name}. A text with plural forms is chosen by `count`.
function format(text, values = {}) {
  const form = typeof text === "string" ? text : (text[plurals.select(values.count)] ?? text.other);
  const shown = (value) => (typeof value === "number" && !Number.isInteger(value) ? rounded(value) : value);
  return form.replace(/\{(\w+)\}/g, (_, name) => shown(values[name]) ?? "");
}

const t = (key, values) => format(words.panel[key], values);
const cyclesText = (count) => (count ? t("cycles_count", { count }) : t("until_stopped_lower"));

function translatePage() {
  document.documentElement.lang = language;
  for (const node of document.querySelectorAll("[data-text]")) node.textContent = t(node.dataset.text);
  for (const node of document.querySelectorAll("[data-label]")) node.ariaLabel = t(node.dataset.label);
}
