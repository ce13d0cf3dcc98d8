/**
 * For an error that repeats what was typed, which may be a URL with a password, or `--password=…`.
 * A password may hold spaces and @, so it is taken to reach to the line's last @.
 */
export function hideSecrets(text: string): string {
  return text
    .replace(/(unknown option '(?:--[^\s=']+[\s=]|-[^-]))[\s\S]+'/, "$1…'")
    .replace(/(:\/\/|\b(?:mqtts?|wss?|postgres(?:ql)?):\/{0,2})(?:[^\s:]*:.*|\S*)@/gi, "$1…@")
    .replace(/([?&\s]password=)[^\s&]+/gi, "$1…");
}
