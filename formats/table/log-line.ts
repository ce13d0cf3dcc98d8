/** Takes off what a terminal, a sketch or a script put around a line's numbers. */

const TIME = String.raw`(?:\d{4}-\d\d-\d\d[ T])?\d\d:\d\d:\d\d(?:[.:]\d+)?`;

/** As Arduino's and PlatformIO's monitors write it, as minicom does, and bare before a list with commas. */
const STAMP = new RegExp(String.raw`^(?:(${TIME}) -?> ?|\[(${TIME})\] ?|(${TIME})\s+(?=\d+, ?\d+,))`);

/** `DATA:` or `values =`, before three numbers or more. It may tell two sensors apart, so it stays a field. */
const TAG = /^([a-z][\w ]{0,19}?) ?[:=](?<!\d:(?=\d))\s*(?=[[(<{]*(?:-?[\d.]+[,;\s]+){2}-?\d)/i;

/** Python's print of the bytes that it read from the port. */
const BYTES = /^b'(.*?)(?:\\r)?(?:\\n)?'$/;

const MARKS = /^[<({](.*)[>)}]$/;
const LIST = /^\[\s*[-\d[n][-+\d.,;\s[\]eanul]*$/i;

export interface LogLine {
  /** The stamp and the tag, which are fields whatever separates the others. */
  readonly before: readonly string[];
  readonly text: string;
}

export function logLineOf(line: string): LogLine {
  const [stamped = "", ...stamps] = STAMP.exec(line) ?? [];
  let text = line.slice(stamped.length);
  text = BYTES.exec(text)?.[1] ?? text;
  const [tagged = "", tag] = TAG.exec(text) ?? [];
  text = text.slice(tagged.length);
  text = MARKS.exec(text)?.[1] ?? text;
  text = unlisted(text);
  // A last semicolon, and no other, ends the frame.
  if (text.endsWith(";") && text.indexOf(";") === text.length - 1) text = text.slice(0, -1);
  return { before: [...stamps, tag].filter((field) => field !== undefined), text };
}

/** Without the brackets of a printed list, or its quotes. A heading such as `p[12]` holds no list. */
function unlisted(text: string): string {
  const [start, end] = [text.indexOf("["), text.lastIndexOf("]") + 1];
  const list = start === -1 ? "" : text.slice(start, end);
  if (!LIST.test(list) || !/[,;\s]/.test(list)) return text;
  const quotes = Number(text[start - 1] === '"' && text[end] === '"');
  return text.slice(0, start - quotes) + list.replace(/[[\]]/g, "") + text.slice(end + quotes);
}
