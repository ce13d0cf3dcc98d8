import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { calibrationOf } from "../../../core/recording/calibration.ts";
import { FileSource } from "../../../formats/file-source.ts";
import { collect } from "../../support/frames.ts";
import { scratchFolder } from "../../support/scratch.ts";

export function sourceOf(content, options = {}, { name = "recording", ...listeners } = {}) {
  const path = join(scratchFolder(), name);
  writeFileSync(path, content);
  return new FileSource(path, options, listeners);
}

/** All that reading a file gives, in plain arrays. */
export async function readFile(content, options = {}, name = undefined) {
  const warnings = [];
  const source = sourceOf(content, options, { name, onWarning: (message) => warnings.push(message) });
  const entries = await collect(source.entries());
  const runs = entries.filter(({ kind }) => kind === "frames");
  const frames = runs.flatMap((run) => run.frames);
  const headers = [...new Set(runs.map(({ header }) => header))].map(({ fields }) => fields);
  const [header] = headers;
  return {
    source,
    runs,
    frames,
    headers,
    header,
    warnings,
    calibration: header && calibrationOf(header.calibrationConfiguration, header),
    cells: frames.map(({ cells }) => [...cells]),
    seqs: frames.map(({ seq }) => seq),
    timesUs: frames.map(({ timeUs }) => timeUs),
    gaps: entries.filter(({ kind }) => kind === "gap").map(({ range }) => range),
    damage: entries
      .filter(({ kind }) => kind === "damage")
      .map(({ where, problem }) => `${where.split(", ").at(-1)}: ${problem}`),
  };
}

export const localUs = (text) => new Date(text).getTime() * 1000;

/** What Windows and spreadsheets do to any text, none of which may change a value. */
export const SAVED_AS = [
  ["with a BOM", (text) => `\uFEFF${text}`],
  ["in UTF-16", (text) => Buffer.from(`\uFEFF${text}`, "utf16le")],
  ["in big-endian UTF-16", (text) => Buffer.from(`\uFEFF${text}`, "utf16le").swap16()],
  ["in Latin-1", (text) => Buffer.from(text, "latin1")],
  ["with CRLF and blank lines", (text) => text.replace(/\r?\n/g, "\r\n\r\n")],
  ["with CR alone", (text) => text.replace(/\r?\n/g, "\r")],
  ["with no last line end", (text) => text.trimEnd()],
];
