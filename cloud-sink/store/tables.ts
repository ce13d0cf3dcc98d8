/** The tables as both schemas have them, and statements that take many rows at once. */
import { createHash } from "node:crypto";
import { keyOf, type RecordingName } from "../../core/recording/header.ts";
import type { SqlSession, SqlValue } from "./sql-database.ts";

export interface Table {
  readonly name: string;
  readonly key: readonly string[];
  /** The key's come first. */
  readonly columns: readonly string[];
}

function table(name: string, key: string, others: string): Table {
  return { name, key: key.split(" "), columns: `${key} ${others}`.trim().split(" ") };
}

/** All that is held of devices. */
export const TABLES = {
  recordings: table("recordings", "device recording", "rows cols stored awaiting_header expired forgotten"),
  headers: table("headers", "device recording id", "text"),
  batches: table("batches", "device recording first_seq", "end_seq header_id earliest_us latest_us payload"),
  losses: table("losses", "device recording reason", "ranges ordinal"),
  anchors: table("anchors", "device boot monotonic_us wall_us confirmed", "source"),
  partials: table(
    "partials",
    "device recording level first_seq",
    "frames gauge_id earliest_us latest_us payload",
  ),
  statuses: table("statuses", "device recording", "seen_us online text offline_us first_us recent"),
  arrivals: table("arrivals", "device recording at_us", "ranges"),
  reservations: table("reservations", "device recording", "end_seq frames digest"),
} as const;

/** The frames that `erase` has taken. A row names its recording only by `digestOf`, so it outlives its device. */
export const ERASURES: Table = table("erasures", "digest", "ranges");

export function digestOf(name: RecordingName): string {
  return createHash("sha256").update(keyOf(name)).digest("hex").slice(0, 32);
}

/** Its key in `erased_devices`, which outlives it too. Like `installation`, that table is not copied. */
export function digestOfDevice(device: string): string {
  return digestOf({ device, recording: "" });
}

/** Each count of rows is a prepared statement of its own, so this bounds their number too. */
export const ROWS_PER_STATEMENT = 64;

export function* inStatements<Row>(rows: readonly Row[]): Generator<Row[]> {
  for (let start = 0; start < rows.length; start += ROWS_PER_STATEMENT)
    yield rows.slice(start, start + ROWS_PER_STATEMENT);
}

/** `($1, $2), ($3, $4)` for two rows of two. */
export function placeholders(rowCount: number, width: number): string {
  let text = "";
  for (let at = 0; at < rowCount * width; at++)
    text += `${at === 0 ? "(" : at % width ? ", " : "), ("}$${at + 1}`;
  return `${text})`;
}

export async function insertRows(
  session: SqlSession,
  { name, columns }: Table,
  rows: readonly (readonly SqlValue[])[],
  onConflict = "",
): Promise<void> {
  for (const some of inStatements(rows)) {
    const values = placeholders(some.length, columns.length);
    await session.run(`INSERT INTO ${name} (${columns.join()}) VALUES ${values} ${onConflict}`, some.flat());
  }
}
