import { isTextByte } from "../framing/framer.ts";
import { LineParser, type TextDialect } from "../framing/line-parser.ts";
import { type Finding, type SizeHint, tryProfile } from "./finding.ts";
import { withShape } from "./shape.ts";

/** A word or a row's name before the values: "R03 |", "Row 3:", "DATA,". */
const LABEL = String.raw`[A-Za-z]+ ?\d*\s*[|:=>]|[A-Za-z]+\d*[\s,;]`;

/** The plainest first, since the first that reads the most wins. */
const DIALECTS: readonly TextDialect[] = [undefined, LABEL].flatMap((strip) =>
  [undefined, "-", ",;|", ",;:", ",;[]"].map((separator) => ({
    ...(separator && { separator }),
    ...(strip && { strip }),
  })),
);

/** Until this many lines have come with no break, they could be the rows of one frame. */
const MOST_ROWS = 128;

/** An ESP's boot message comes at another baud rate, so only the later bytes are judged. */
export function looksLikeText(bytes: Uint8Array): boolean {
  const tail = bytes.subarray(bytes.length >> 1);
  return tail.length > 0 && tail.filter(isTextByte).length >= 0.9 * tail.length;
}

export function findTextDialect(bytes: Uint8Array, hint: SizeHint): Finding | undefined {
  const text = Buffer.from(bytes).toString("latin1");
  // The first and the last may be fragments.
  const lines = text
    .split(/\r*\n|\r/)
    .slice(1, -1)
    .map((line) => Buffer.from(line, "latin1"));
  const readings = DIALECTS.map((dialect) => {
    const parser = new LineParser(dialect, 0);
    const counts = lines.map((line) => parser.parse(line, line.length));
    return { dialect, counts, ...commonest(counts.filter((count) => count > 0)) };
  });
  const best = readings.reduce((a, b) => (b.weight > 1.2 * a.weight ? b : a));
  const { dialect, counts, value: cols } = best;
  if (cols === 0) return undefined;

  const runs = counts
    .map((count) => (count === cols ? "x" : " "))
    .join("")
    .split(/ +/)
    .map((run) => run.length);
  const whole = runs.slice(1, -1);
  const { value: rows } = commonest(whole);
  const builtIn = dialect.separator || dialect.strip ? undefined : "text";
  const agreeing = whole.filter((run) => run === rows).length;
  if (
    rows > 1 &&
    agreeing >= 2 &&
    agreeing >= 0.7 * whole.length &&
    cols !== (hint.rows ?? 0) * (hint.cols ?? 0)
  ) {
    const written = { framing: "text", rows, cols, ...dialect, linePer: "row" };
    const differs = (hint.rows ?? rows) !== rows || (hint.cols ?? cols) !== cols;
    const doubts = differs ? [`Frames are ${rows}×${cols}, not the --rows and --cols given.`] : [];
    return { builtIn, written, doubts };
  }

  const written = { framing: "text", rows: 1, cols, ...dialect };
  const { frames } = tryProfile(written, bytes);
  if (frames.length < 3) return undefined;
  const doubts: string[] = [];
  if (cols === 49 && text.includes("\t")) {
    doubts.push(
      "It may be the built-in profile kobakant, whose values fall under load and come column by column.",
    );
  }
  const settled =
    Math.max(...runs) > MOST_ROWS || agreeing > 8 || cols === (hint.rows ?? 0) * (hint.cols ?? 0);
  return withShape({ builtIn, written, doubts, provisional: !settled }, frames, hint);
}

/** The number that adds up to the most, so that a few long lines outweigh many short ones. */
function commonest(numbers: readonly number[]): { value: number; weight: number } {
  const weights = new Map<number, number>();
  for (const number of numbers) weights.set(number, (weights.get(number) ?? 0) + number);
  const [value = 0, weight = 0] = [...weights].sort((a, b) => b[1] - a[1])[0] ?? [];
  return { value, weight };
}
