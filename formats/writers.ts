/** The export formats. Each writer is loaded only when it is used, and gives a stream of bytes. */
import { UsageError } from "../core/errors.ts";
import type { Run } from "../core/recording/header.ts";
import type { Source } from "../core/recording/source.ts";
import type { Content, ExportOptions } from "./writing/selected-runs.ts";

/** `source` is where the runs come from, for a writer that can do with less than every frame. */
type Writer = (runs: AsyncIterable<Run>, options: ExportOptions, source: Source) => AsyncIterable<Uint8Array>;

export interface ExportFormat {
  /** Without the dot. The first is the usual one. */
  readonly extensions: readonly [string, ...string[]];
  readonly mediaType: string;
  readonly holds: Content;
  /** Its readers cannot open it gzipped. */
  readonly gzipHides?: true;
  /** Its writer goes through the frames twice. */
  readonly readsTwice?: true;
  load(): Promise<Writer>;
}

const FORMATS = {
  ndjson: {
    extensions: ["ndjson", "jsonl"],
    mediaType: "application/x-ndjson",
    holds: "recordings",
    load: async () => (await import("./json/ndjson-writer.ts")).exportNdjson,
  },
  json: {
    extensions: ["json"],
    mediaType: "application/json",
    holds: "recordings",
    load: async () => (await import("./json/json-writer.ts")).exportJson,
  },
  cbor: {
    extensions: ["cbor"],
    mediaType: "application/cbor-seq",
    holds: "recordings",
    load: async () => (await import("./cbor/cbor-writer.ts")).exportCbor,
  },
  csv: {
    extensions: ["csv"],
    mediaType: "text/csv",
    holds: "frames",
    load: async () => (await import("./table/csv-writer.ts")).exportCsv,
  },
  parquet: {
    extensions: ["parquet"],
    mediaType: "application/vnd.apache.parquet",
    holds: "frames",
    gzipHides: true,
    load: async () => (await import("./parquet/parquet-writer.ts")).exportParquet,
  },
  mcap: {
    extensions: ["mcap"],
    mediaType: "application/octet-stream",
    holds: "frames",
    gzipHides: true,
    load: async () => (await import("./mcap/mcap-writer.ts")).exportMcap,
  },
  npy: {
    extensions: ["npy"],
    mediaType: "application/octet-stream",
    holds: "frames",
    readsTwice: true,
    load: async () => (await import("./npy/npy-writer.ts")).exportNpy,
  },
  "es-bulk": {
    extensions: ["es-bulk", "bulk"],
    mediaType: "application/x-ndjson",
    holds: "summaries",
    load: async () => (await import("./es-bulk/es-bulk-writer.ts")).exportEsBulk,
  },
  png: {
    extensions: ["png"],
    mediaType: "image/png",
    holds: "summaries",
    gzipHides: true,
    load: async () => (await import("./png/png-writer.ts")).exportPng,
  },
} as const satisfies Record<string, ExportFormat>;

export const GZIP_SUFFIX = /\.gz$/i;

export type FormatName = keyof typeof FORMATS;

export const EXPORT_FORMATS: Readonly<Record<FormatName, ExportFormat>> = FORMATS;

export const FORMAT_NAMES = Object.keys(FORMATS) as FormatName[];

/** The format for a file: the one asked for, or else its extension's. With no extension it is ndjson. */
export function chooseFormat(file: string, asked?: FormatName): FormatName {
  const extension = extensionOf(file) ?? "ndjson";
  const format = asked ?? FORMAT_NAMES.find((name) => EXPORT_FORMATS[name].extensions.includes(extension));
  if (format === undefined) {
    const known = FORMAT_NAMES.map((name) => `.${EXPORT_FORMATS[name].extensions[0]}`);
    throw new UsageError(
      `${file}: no format has the extension .${extension}. Use one of ${known.join(", ")}, or name the format.`,
    );
  }
  if (EXPORT_FORMATS[format].gzipHides && GZIP_SUFFIX.test(file))
    throw new UsageError(`${file}: readers of ${format} cannot open it gzipped. Leave out .gz.`);
  return format;
}

/** With or without `.gz` after it. */
function extensionOf(file: string): string | undefined {
  return /[^/\\]\.([a-z][a-z\d-]*)$/.exec(file.replace(GZIP_SUFFIX, "").toLowerCase())?.[1];
}

/**
 * The selected frames of a source as the bytes of one file. It throws a UsageError if the format cannot
 * hold the selection, which may show only after some bytes. The caller closes the source.
 */
export async function* exportSource(
  source: Source,
  options: ExportOptions & { readonly format: FormatName },
): AsyncGenerator<Uint8Array> {
  const format = EXPORT_FORMATS[options.format];
  const write = await format.load();
  // Every command loads this table for its option's choices, and a gateway has no memory to spare.
  const { selectedRuns } = await import("./writing/selected-runs.ts");
  const { repeatable } = await import("./writing/repeatable-source.ts");
  const steady = format.readsTwice ? await repeatable(source) : source;
  yield* write(selectedRuns(steady, options, format.holds), options, steady);
}
