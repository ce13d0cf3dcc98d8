/** The export formats. Each writer is loaded only when it is used, and gives a stream of bytes. */
import type { Run } from "../../core/header.ts";
import type { Source } from "../../core/source.ts";
import { type RunOptions, selectedRuns } from "./selected-runs.ts";

export interface ExportOptions extends RunOptions {
  readonly format: FormatName;
}

type Writer = (runs: AsyncIterable<Run>, options: ExportOptions) => AsyncIterable<Uint8Array>;

export interface ExportFormat {
  /** Without the dot. The first is the usual one. */
  readonly extensions: readonly [string, ...string[]];
  readonly mediaType: string;
  /** A recording keeps its header and can be uploaded. Frames are for other tools, and summaries hold none. */
  readonly holds: "recordings" | "frames" | "summaries";
  /** Compressed inside, so that gzip would only hide it from its readers. */
  readonly compressed?: true;
  /** Its writer goes through the frames twice. */
  readonly readsTwice?: true;
  load(): Promise<Writer>;
}

const FORMATS = {
  ndjson: {
    extensions: ["ndjson", "jsonl"],
    mediaType: "application/x-ndjson",
    holds: "recordings",
    load: async () => (await import("./ndjson.ts")).exportNdjson,
  },
} as const satisfies Record<string, ExportFormat>;

export type FormatName = keyof typeof FORMATS;

export const EXPORT_FORMATS: Readonly<Record<FormatName, ExportFormat>> = FORMATS;

export const FORMAT_NAMES = Object.keys(FORMATS) as FormatName[];

/** The format that a file's extension names, with or without `.gz` after it. */
export function formatOfFile(file: string): FormatName | undefined {
  const extension = /\.([^./\\]+)$/.exec(file.toLowerCase().replace(/\.gz$/, ""))?.[1] ?? "";
  return FORMAT_NAMES.find((name) => EXPORT_FORMATS[name].extensions.includes(extension));
}

/**
 * The selected frames of a source as the bytes of one file. It throws a UsageError if the format cannot
 * hold the selection, which may show only after some bytes. The caller closes the source.
 */
export async function* exportSource(source: Source, options: ExportOptions): AsyncGenerator<Uint8Array> {
  const format = EXPORT_FORMATS[options.format];
  const write: Writer = await format.load();
  yield* write(selectedRuns(source, options), options);
}
