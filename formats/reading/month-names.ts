/** Windows names the months in the user's language. Where two spell different months alike, the first wins. */
const LANGUAGES = ["en", "de", "fr", "es", "it", "nl", "pt", "sv", "da", "nb", "fi", "pl", "cs", "ru", "tr"];

const monthsByLanguage = new Map<string, Map<string, number>>();

/** From 1. The words are in lower case. */
export function monthOf(words: readonly string[]): number | undefined {
  for (const language of LANGUAGES) {
    const months = monthsByLanguage.get(language) ?? monthsIn(language);
    monthsByLanguage.set(language, months);
    // The last, as a weekday comes first and "mar." may be either.
    const word = words.findLast((each) => months.has(each));
    if (word) return months.get(word);
  }
  return undefined;
}

function monthsIn(language: string): Map<string, number> {
  const months = new Map([["sept", 9]]);
  // Some languages inflect the name when a day comes with it.
  for (const style of [{ month: "long" }, { month: "short" }, { month: "long", day: "numeric" }] as const) {
    const format = new Intl.DateTimeFormat(language, style);
    for (let index = 0; index < 12; index++) {
      const name = format.formatToParts(new Date(2001, index, 15)).find(({ type }) => type === "month");
      if (name) months.set(name.value.toLowerCase().replace(".", ""), index + 1);
    }
  }
  return months;
}
