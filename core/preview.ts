const PREVIEW_CHARS = 60;
const PREVIEW_HEX_BYTES = 20;
const VALUE_CHARS = 100;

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
  return formatHex(start.subarray(0, PREVIEW_HEX_BYTES)) + (bytes.length > PREVIEW_HEX_BYTES ? " …" : "");
}

export function formatHex(bytes: Iterable<number>): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0").toUpperCase()).join(" ");
}

/**
 * The start of any value, much as JSON would show it, in at most 100 characters. It reads no further
 * into the value than it shows, so a huge or cyclic one costs no more than a small one.
 */
export function previewValue(value: unknown): string {
  let shown = "";
  try {
    for (const piece of piecesOf(value)) {
      shown += previewText(piece, Infinity);
      if (shown.length > VALUE_CHARS) break;
    }
    if (shown.length <= VALUE_CHARS) return shown;
  } catch {
    // A getter that throws must not take the place of the error being reported.
  }
  return `${shown.slice(0, VALUE_CHARS - 1).replace(/[\uD800-\uDBFF]$/, "")}…`;
}

/** Each piece comes before the next part of the value is read, and none is empty. */
function* piecesOf(value: unknown): Generator<string> {
  if (typeof value !== "object" || value === null) yield scalarText(value);
  else if (value instanceof Date) yield value.toJSON() ?? "Invalid Date";
  else if (value instanceof Error) yield* piecesOf(`${value.name}: ${value.message.slice(0, VALUE_CHARS)}`);
  else if (Array.isArray(value)) yield* listPieces("[", value);
  else if (value instanceof Map || value instanceof Set || isTypedArray(value))
    yield* listPieces(`${value.constructor.name} [`, value);
  else {
    let separator = "";
    yield "{";
    for (const key of Object.keys(value)) {
      yield `${separator}${scalarText(key)}:`;
      yield* piecesOf(Reflect.get(value, key));
      separator = ",";
    }
    yield "}";
  }
}

function* listPieces(opening: string, items: Iterable<unknown>): Generator<string> {
  let first = true;
  yield opening;
  for (const item of items) {
    if (!first) yield ",";
    yield* piecesOf(item);
    first = false;
  }
  yield "]";
}

function isTypedArray(value: object): value is Iterable<unknown> {
  return ArrayBuffer.isView(value) && Symbol.iterator in value;
}

function scalarText(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.slice(0, VALUE_CHARS));
  if (typeof value === "function") return "a function";
  if (typeof value === "symbol") return "a symbol";
  // Printing a long BigInt takes more than linear time.
  if (typeof value === "bigint") return BigInt.asIntN(256, value) === value ? `${value}n` : "a huge BigInt";
  return String(value);
}
