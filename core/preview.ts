const PREVIEW_CHARS = 60;
const PREVIEW_HEX_BYTES = 20;

/** The start of outside text, safe to print on a terminal. */
export function previewText(text: string, maxChars: number = PREVIEW_CHARS): string {
  const shown = text
    .slice(0, maxChars)
    .replace(/\p{Cc}/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, "0")}`);
  return text.length > maxChars ? `${shown}…` : shown;
}

/** The start of outside bytes: quoted if they are ASCII text, otherwise in hex. */
export function previewBytes(bytes: Uint8Array): string {
  const start = bytes.subarray(0, PREVIEW_CHARS + 1);
  if (start.every((byte) => (byte >= 0x20 && byte < 0x7f) || (byte >= 9 && byte <= 13))) {
    return `"${previewText(String.fromCharCode(...start))}"`;
  }
  const hex = Array.from(start.subarray(0, PREVIEW_HEX_BYTES), (byte) => byte.toString(16).padStart(2, "0"));
  return hex.join(" ").toUpperCase() + (bytes.length > PREVIEW_HEX_BYTES ? " …" : "");
}
