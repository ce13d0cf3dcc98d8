/** commander repeats a word that it does not know, and the word may be `--password=…` or a broker's URL. */
export function hideSecrets(usageError: string): string {
  return usageError
    .replace(/(unknown option '(?:--[^\s=']+[\s=]|-[^-]))[\s\S]+'/, "$1…'")
    .replace(/\/\/[\s\S]*@/, "//…@");
}
