import type { Size } from "../../core/recording/frame.ts";
import { isTextByte } from "../framing/framer.ts";
import { LineParser, stripOf, type TextDialect } from "../framing/line-parser.ts";
import { type Finding, type SizeHint, tryProfile } from "./finding.ts";
import { hasColumnNumbers, type Lines, leadsWithNumber, linesAreAlike } from "./line-values.ts";
import { shapesOf, withShape } from "./shape.ts";

/** A word or a row's name before the values: "R03 |", "Row 3:", "DATA,". */
const LABEL = String.raw`[A-Za-z]+ ?\d*\s*[|:=>]|[A-Za-z]+\d*[\s,;]`;

/** A row's number, a frame counter or a time before the values. */
const NUMBER = String.raw`[\d.]+[-,;:|]?`;

const DECIMAL_COMMAS = /^(?:[^,\d]*\d+,\d+(?!\d))+[^,\d]*$/;

/** The plainest first, since the first that reads the most wins. */
const DIALECTS: readonly TextDialect[] = [undefined, LABEL].flatMap((strip) =>
  [undefined, "-", ",;|", ",;:", ",;[]"].map((separator) => ({
    ...(separator && { separator }),
    ...(strip && { strip }),
  })),
);

/** Until this many lines have come with no break, they could be the rows of one frame. */
const MOST_ROWS = 128;

/** The lines as one dialect reads them. Those with the commonest number of values, `cols`, are data. */
interface Reading {
  readonly dialect: TextDialect;
  readonly cols: number;
  /** How many values the data lines hold. */
  readonly weight: number;
  readonly dataLines: readonly string[];
  /** The lengths of the unbroken runs of data lines. */
  readonly runs: readonly number[];
}

/** An ESP's boot message comes at another baud rate, so only the later bytes are judged. */
export function looksLikeText(bytes: Uint8Array): boolean {
  const tail = bytes.subarray(bytes.length >> 1);
  return tail.length > 0 && tail.filter(isTextByte).length >= 0.9 * tail.length;
}

export function findTextDialect(bytes: Uint8Array, hint: SizeHint): Finding | undefined {
  // The first and the last may be fragments.
  const lines = Buffer.from(bytes)
    .toString("latin1")
    .split(/\r*\n|\r/)
    .slice(1, -1);
  const read = (dialect: TextDialect): Reading => readLines(lines, dialect);
  const best = DIALECTS.map(read).reduce((a, b) => (b.weight > 1.2 * a.weight ? b : a));
  const plain = layoutOf(best, bytes, hint);
  if (!plain || isAsTold(plain.finding, hint) || !leadsWithNumber(plain.frames)) return plain?.finding;

  const { strip } = best.dialect;
  const numbered = read({ ...best.dialect, strip: strip ? `(?:${strip})\\s*${NUMBER}` : NUMBER });
  const { finding } = layoutOf(numbered, bytes, hint) ?? plain;
  if (isAsTold(finding, hint)) return finding;
  const doubt = "The first value of each line counts up, so it may be no cell. Give --rows and --cols.";
  // One cell may rise for a while, so a line that is a whole frame loses it only for a likelier size.
  const likelier = plain.finding.written.linePer === "row" || skewOf(numbered.cols) <= skewOf(best.cols);
  const chosen = likelier ? finding : plain.finding;
  return { ...chosen, doubts: [...chosen.doubts, doubt] };
}

function isAsTold({ written }: Finding, { rows, cols }: SizeHint): boolean {
  return written.rows === rows && written.cols === cols;
}

function skewOf(cells: number): number {
  const [squarest] = shapesOf(cells);
  return squarest ? squarest.cols / squarest.rows : Infinity;
}

function readLines(lines: readonly string[], dialect: TextDialect): Reading {
  const parser = new LineParser(dialect, 0);
  const counts = lines.map((line) => parser.parse(Buffer.from(line, "latin1"), line.length));
  const { value: cols, weight } = commonest(counts.filter((count) => count > 0));
  const runs = counts
    .map((count) => (count === cols ? "x" : " "))
    .join("")
    .split(/ +/)
    .map((run) => run.length);
  return { dialect, cols, weight, runs, dataLines: lines.filter((_, index) => counts[index] === cols) };
}

function layoutOf(
  { dialect, cols, runs, dataLines }: Reading,
  bytes: Uint8Array,
  hint: SizeHint,
): { finding: Finding; frames: Lines[] } | undefined {
  if (cols === 0) return undefined;
  const whole = runs.slice(1, -1);
  const { value: run } = commonest(whole);
  const agreeing = whole.filter((each) => each === run).length;
  const toldLineIsFrame = cols === (hint.rows ?? 0) * (hint.cols ?? 0);
  const rows = agreeing >= 2 && agreeing >= 0.7 * whole.length && !toldLineIsFrame ? Math.max(1, run) : 1;
  const builtIn = dialect.separator || dialect.strip ? undefined : "text";
  const written = { framing: "text", rows, cols, ...dialect, ...(rows > 1 && { linePer: "row" }) };
  const cells = tryProfile(written, bytes).frames;
  const frames = cells.map((frame) =>
    Array.from({ length: rows }, (_, row) => [...frame.subarray(row * cols, (row + 1) * cols)]),
  );
  if (rows > 1) {
    const doubts = [...doubtsOfRows({ rows, cols }, frames, dataLines, hint)];
    return { finding: { builtIn, written, doubts }, frames };
  }
  if (frames.length < 3) return undefined;
  const doubts = [...doubtsOfFrames(cols, dataLines, dialect)];
  const settled = Math.max(...runs) > MOST_ROWS || agreeing > 8 || toldLineIsFrame;
  return { finding: withShape({ builtIn, written, doubts, provisional: !settled }, cells, hint), frames };
}

function* doubtsOfRows(
  { rows, cols }: Size,
  frames: readonly Lines[],
  dataLines: readonly string[],
  hint: SizeHint,
): Generator<string> {
  if (hint.rows === rows && hint.cols === cols) return;
  if ((hint.rows ?? rows) !== rows || (hint.cols ?? cols) !== cols)
    yield `Frames are ${rows}×${cols}, not the --rows and --cols given.`;
  if (hasColumnNumbers(frames))
    yield "The first row counts up, so it may be column numbers. If so, cut that whole line with strip.";
  if (linesAreAlike(frames))
    yield `The lines are so alike that each may be a frame of ${cols} cells. Give --rows and --cols.`;
  if (dataLines.every((line) => DECIMAL_COMMAS.test(line)))
    yield "The commas may be decimal marks, which are not read. If they are not, give --rows and --cols.";
}

function* doubtsOfFrames(
  cells: number,
  dataLines: readonly string[],
  { strip }: TextDialect,
): Generator<string> {
  if (cells === 49 && dataLines.some((line) => line.includes("\t")))
    yield "It may be the built-in profile kobakant, whose values fall under load and come column by column.";
  const label = stripOf(strip ? LABEL : "");
  const labels = new Set(dataLines.map((line) => label.exec(line)?.[0]));
  // A label that holds the frame's number never comes twice.
  if (labels.size > 1 && labels.size <= dataLines.length / 2)
    yield "The lines' labels take turns, so they may be several mats, or rows with no line between frames.";
}

/** The number that adds up to the most, so that a few long lines outweigh many short ones. */
function commonest(numbers: readonly number[]): { value: number; weight: number } {
  const weights = new Map<number, number>();
  for (const number of numbers) weights.set(number, (weights.get(number) ?? 0) + number);
  const [value = 0, weight = 0] = [...weights].sort((a, b) => b[1] - a[1])[0] ?? [];
  return { value, weight };
}
