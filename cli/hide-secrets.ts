/** For an error that repeats what was typed, which may be a URL with a password, or `--password=…`. */
export function hideSecrets(text: string): string {
  return text
    .replace(/(unknown option '(?:--[^\s=']+[\s=]|-[^-]))[\s\S]+'/, "$1…'")
    .replace(/:\/\/\S*@/g, "://…@")
    .replace(/([?&\s]password=)[^\s&]+/gi, "$1…");
}
