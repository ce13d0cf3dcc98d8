/** The statements that describe many recordings at once, where a few for each would be thousands of round trips. */
import { REMNANT } from "./store.ts";

const OWN = "device = r.device AND recording = r.recording";

/** Each is one look-up by key, whatever a planner believes of the table's size. */
const ofBatch = (what: string, order: "ASC" | "DESC"): string =>
  `(SELECT ${what} FROM batches b WHERE ${OWN} ORDER BY first_seq ${order} LIMIT 1)`;

const ofPartial = (what: string, level: number, order: "ASC" | "DESC"): string =>
  `CASE WHEN expired <> '[]' THEN
    (SELECT ${what} FROM partials WHERE ${OWN} AND level = ${level} ORDER BY first_seq ${order} LIMIT 1) END`;

const HEADER_OF_BATCH = `(SELECT text FROM headers WHERE ${OWN} AND id = b.header_id)`;

/** The device is `$1`, and the recordings follow. */
export function ofRecordings(count: number): string {
  return `device = $1 AND recording IN (${Array.from({ length: count }, (_, index) => `$${index + 2}`)})`;
}

/** Of `recordings r`. */
export const SKETCH_COLUMNS: string = [
  ofBatch("earliest_us", "ASC"),
  ofBatch(HEADER_OF_BATCH, "ASC"),
  ofBatch("latest_us", "DESC"),
  ofBatch(HEADER_OF_BATCH, "DESC"),
  `CASE WHEN expired <> '[]' OR stored = '[]' OR awaiting_header <> '{}' THEN
      (SELECT text FROM headers WHERE ${OWN} ORDER BY id LIMIT 1) END`,
  `(SELECT text FROM statuses WHERE ${OWN} AND replace(text, ' ', '') LIKE '%"silent":true%')`,
  ofPartial("earliest_us", 0, "ASC"),
  ofPartial("earliest_us", REMNANT, "ASC"),
  ofPartial("latest_us", 0, "DESC"),
  ofPartial("latest_us", REMNANT, "DESC"),
].join();

/** `$2` is the digest of the device `$1`. */
const LAST_ERASURE = "coalesce((SELECT erasure FROM erased_devices WHERE digest = $2), 0)";

/**
 * One row, since a row costs far more than its bytes. Each list has items of a recording's id, a space and some
 * text. Neither an id nor a set of ranges has a space or a semicolon. Only a recent status can still change.
 */
export const RECORDING_MARKS = `SELECT ${LAST_ERASURE},
  (SELECT string_agg(recording || ' ' || coalesce(rows, 0) || stored || awaiting_header || expired || forgotten, ';')
    FROM recordings WHERE device = $1),
  (SELECT string_agg(recording || ' ' || ordinal || ranges, ';') FROM losses WHERE device = $1),
  (SELECT string_agg(recording || ' ' || seen_us, ';') FROM statuses WHERE device = $1 AND recent = 1)`;

/** Anchors are added and removed, and never changed. The remainders keep the sums exact. */
export const ANCHORS_MARK = `SELECT ${LAST_ERASURE}, count(*),
  sum(monotonic_us % 2147483647 + wall_us % 2147483629 + confirmed) FROM anchors WHERE device = $1`;
