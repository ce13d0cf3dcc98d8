import * as v from "valibot";
import { type Range, type Ranges, rangesSchema } from "../../core/ranges.ts";
import type { ClockAnchor, DeviceAnchor } from "../../core/recording/clock.ts";
import type { TimeSpan } from "../../core/recording/clock-correction.ts";
import { type Header, parseHeader, type RecordingName } from "../../core/recording/header.ts";
import type { Loss } from "../../core/recording/loss.ts";
import { partialIndexOf } from "../../core/recording/source.ts";
import type { Reservation } from "../../core/wire/messages.ts";
import type { RecordingState } from "./recording-state.ts";
import type { SqlSession, SqlValue } from "./sql-database.ts";
import { ANCHORS_MARK, ofRecordings, RECORDING_MARKS, SKETCH_COLUMNS } from "./sql-sketches.ts";
import type {
  BatchEnd,
  BatchIndex,
  ClockState,
  Installation,
  RecordingMarks,
  RecordingSketch,
  Sighting,
  StoredLevel,
  StoredPartial,
  StoredStatus,
  StoreReader,
} from "./store.ts";
import { REMNANT } from "./store.ts";
import { digestOf, digestOfDevice } from "./tables.ts";

const text = v.string();
const integer = v.number();
const maybeInteger = v.nullable(integer);
const maybeText = v.nullable(text);
const ranges = v.pipe(text, v.parseJson(), rangesSchema);

const ROWS = {
  state: v.tuple([
    maybeInteger,
    maybeInteger,
    ranges,
    v.pipe(text, v.parseJson(), v.record(text, rangesSchema)),
    ranges,
    ranges,
  ]),
  sketch: v.tupleWithRest(
    [text, maybeInteger, maybeText, maybeInteger, maybeText, maybeText, maybeText],
    maybeInteger,
  ),
  marks: v.tupleWithRest([integer], maybeText),
  span: v.tuple([maybeInteger, maybeInteger]),
  text: v.tuple([text]),
  ranges: v.tuple([ranges]),
  batch: v.tuple([integer, integer, integer, integer, integer]),
  payload: v.tuple([v.instance(Uint8Array)]),
  namedPayload: v.tuple([integer, v.instance(Uint8Array)]),
  loss: v.tuple([text, text, ranges]),
  anchor: v.tuple([text, integer, integer, integer, text]),
  partial: v.tuple([integer, integer, integer, integer, integer]),
  sighting: v.tuple([text, text, integer, integer, integer, integer]),
  integer: v.tuple([integer]),
  reservation: v.tuple([integer, integer, integer]),
  installation: v.tuple([text, integer]),
  clock: v.tuple([integer, maybeInteger, maybeInteger]),
};

/** Above this, a round trip costs little beside the bytes. */
const SMALL_PAYLOAD_BYTES = 65_536;

export const OF_RECORDING = "device = $1 AND recording = $2";

/** Of batches, from `$3` up to `$4`. The subquery finds the one that may straddle the start, so that the key bounds the scan. */
const OVERLAPPING = `${OF_RECORDING} AND first_seq < $4 AND end_seq > $3 AND first_seq >=
  (SELECT coalesce(max(first_seq), 0) FROM batches WHERE ${OF_RECORDING} AND first_seq <= $3)`;

export const STATE_COLUMNS = "rows, cols, stored, awaiting_header, expired, forgotten";

const SIGHTING_COLUMNS = "device, recording, first_us, seen_us, offline_us, online";

/** The parameters of `OF_RECORDING`, and the first columns of a recording's rows. */
export function idsOf({ device, recording }: RecordingName): string[] {
  return [device, recording];
}

/** From `STATE_COLUMNS`. */
export function stateOf(row: readonly SqlValue[]): RecordingState {
  const [rows, cols, stored, awaitingHeader, expired, forgotten] = v.parse(ROWS.state, row);
  return { size: rows && cols ? { rows, cols } : undefined, stored, awaitingHeader, expired, forgotten };
}

/** Neither database takes Infinity for an integer. */
export function finite(value: number): number {
  return Math.min(value, Number.MAX_SAFE_INTEGER);
}

export class SqlReader implements StoreReader {
  readonly #query: SqlSession["query"];

  constructor(query: SqlSession["query"]) {
    this.#query = query;
  }

  async devices(): Promise<string[]> {
    // It hops from one device to the next by key, since each may have thousands of rows.
    const hops = (table: string): string => `of_${table} (id) AS (SELECT min(device) FROM ${table} UNION ALL
      SELECT (SELECT min(device) FROM ${table} WHERE device > id) FROM of_${table} WHERE id IS NOT NULL)`;
    const sql = `WITH RECURSIVE ${hops("recordings")}, ${hops("statuses")}
      SELECT id FROM of_recordings WHERE id IS NOT NULL UNION SELECT id FROM of_statuses WHERE id IS NOT NULL ORDER BY id`;
    return (await this.#rows(ROWS.text, sql)).map(([device]) => device);
  }

  async recordings(device: string): Promise<RecordingName[]> {
    const sql = "SELECT recording FROM recordings WHERE device = $1 ORDER BY recording";
    return (await this.#rows(ROWS.text, sql, device)).map(([recording]) => ({ device, recording }));
  }

  async recording(name: RecordingName): Promise<RecordingState | undefined> {
    const sql = `SELECT ${STATE_COLUMNS} FROM recordings WHERE ${OF_RECORDING}`;
    const [row] = await this.#query(sql, idsOf(name));
    return row && stateOf(row);
  }

  async recordingMarks(device: string): Promise<RecordingMarks> {
    const [row] = await this.#query(RECORDING_MARKS, [device, digestOfDevice(device)]);
    const [erasures, ...lists] = v.parse(ROWS.marks, row);
    return { erasures, lists: lists.map((list) => list?.split(";") ?? []) };
  }

  async sketches(device: string, recordings: readonly string[]): Promise<Map<string, RecordingSketch>> {
    const sql = `SELECT ${STATE_COLUMNS}, recording, ${SKETCH_COLUMNS}
      FROM recordings r WHERE ${ofRecordings(recordings.length)}`;
    const rows = await this.#query(sql, [device, ...recordings]);
    const losses = await this.#lossesOf(device, recordings);
    return new Map(rows.map((row) => sketchOf(row, losses)));
  }

  async hasHeader(name: RecordingName, id: number): Promise<boolean> {
    const sql = `SELECT 1 FROM headers WHERE ${OF_RECORDING} AND id = $3`;
    return (await this.#query(sql, [...idsOf(name), id])).length > 0;
  }

  async header(name: RecordingName, id: number): Promise<Header | undefined> {
    const sql = `SELECT text FROM headers WHERE ${OF_RECORDING} AND id = $3`;
    const [row] = await this.#rows(ROWS.text, sql, ...idsOf(name), id);
    return row && parseHeader(row[0]);
  }

  async anyHeader(name: RecordingName): Promise<Header | undefined> {
    const sql = `SELECT text FROM headers WHERE ${OF_RECORDING} ORDER BY id LIMIT 1`;
    const [row] = await this.#rows(ROWS.text, sql, ...idsOf(name));
    return row && parseHeader(row[0]);
  }

  async batches(name: RecordingName, [start, end]: Range, limit: number): Promise<BatchIndex[]> {
    const sql = `SELECT first_seq, end_seq, header_id, earliest_us, latest_us FROM batches
      WHERE ${OVERLAPPING} ORDER BY first_seq LIMIT $5`;
    const rows = await this.#rows(ROWS.batch, sql, ...idsOf(name), start, finite(end), finite(limit));
    return rows.map(([first, last, headerId, earliestUs, latestUs]) => ({
      range: [first, last],
      headerId,
      earliestUs,
      latestUs,
    }));
  }

  async payload(name: RecordingName, firstSeq: number): Promise<Uint8Array | undefined> {
    const sql = `SELECT payload FROM batches WHERE ${OF_RECORDING} AND first_seq = $3`;
    return (await this.#rows(ROWS.payload, sql, ...idsOf(name), firstSeq))[0]?.[0];
  }

  async smallPayloads(name: RecordingName, [start, end]: Range): Promise<Map<number, Uint8Array>> {
    const sql = `SELECT first_seq, payload FROM batches
      WHERE ${OF_RECORDING} AND first_seq >= $3 AND first_seq < $4 AND length(payload) <= ${SMALL_PAYLOAD_BYTES}`;
    return new Map(await this.#rows(ROWS.namedPayload, sql, ...idsOf(name), start, finite(end)));
  }

  async losses({ device, recording }: RecordingName): Promise<Loss[]> {
    return (await this.#lossesOf(device, [recording])).get(recording) ?? [];
  }

  async stampsIn(name: RecordingName, [start, end]: Range): Promise<TimeSpan | undefined> {
    const sql = `SELECT min(earliest_us), max(latest_us) FROM (
      SELECT earliest_us, latest_us FROM batches WHERE ${OVERLAPPING} UNION ALL
      SELECT earliest_us, latest_us FROM partials
      WHERE ${OF_RECORDING} AND level IN (${REMNANT}, 0) AND first_seq >= $3 AND first_seq < $4) AS pieces`;
    return spanOf((await this.#rows(ROWS.span, sql, ...idsOf(name), start, end)).flat());
  }

  async anchorsMark(device: string): Promise<string> {
    return String(await this.#query(ANCHORS_MARK, [device, digestOfDevice(device)]));
  }

  async anchors(
    device: string,
    page?: { after: ClockAnchor | undefined; limit: number },
  ): Promise<DeviceAnchor[]> {
    const sql = `SELECT boot, monotonic_us, wall_us, confirmed, source FROM anchors
      WHERE device = $1 AND (boot, monotonic_us, wall_us, confirmed) > ($2, $3, $4, $5) ORDER BY 1, 2, 3, 4 LIMIT $6`;
    const { boot = "", monotonicUs = 0, wallUs = 0, confirmed = false } = page?.after ?? {};
    const parameters = [
      device,
      boot,
      monotonicUs,
      wallUs,
      Number(confirmed),
      finite(page?.limit ?? Infinity),
    ];
    return (await this.#rows(ROWS.anchor, sql, ...parameters)).map(
      ([boot, monotonicUs, wallUs, confirmed, source]) => ({
        device,
        anchor: { boot, monotonicUs, wallUs, confirmed: confirmed === 1, ...(source && { source }) },
      }),
    );
  }

  async partials<Of extends StoredLevel>(
    name: RecordingName,
    level: Of,
    [start, end]: Range,
    limit = Infinity,
  ): Promise<StoredPartial<Of>[]> {
    const sql = `SELECT first_seq, frames, gauge_id, earliest_us, latest_us FROM partials
      WHERE ${OF_RECORDING} AND level = $3 AND first_seq >= $4 AND first_seq < $5 ORDER BY first_seq LIMIT $6`;
    const rows = await this.#rows(
      ROWS.partial,
      sql,
      ...idsOf(name),
      level,
      start,
      finite(end),
      finite(limit),
    );
    return rows.map((row) => partialIndexOf(level, row));
  }

  async partial(name: RecordingName, { level, firstSeq }: StoredPartial): Promise<Uint8Array | undefined> {
    const sql = `SELECT payload FROM partials WHERE ${OF_RECORDING} AND level = $3 AND first_seq = $4`;
    return (await this.#rows(ROWS.payload, sql, ...idsOf(name), level, firstSeq))[0]?.[0];
  }

  async status(name: RecordingName): Promise<StoredStatus | undefined> {
    const sql = `SELECT ${SIGHTING_COLUMNS}, text FROM statuses WHERE ${OF_RECORDING}`;
    return (await this.#query(sql, idsOf(name))).map(statusOf)[0];
  }

  async recentStatuses(): Promise<(StoredStatus & Sighting)[]> {
    return (await this.#query(`SELECT ${SIGHTING_COLUMNS}, text FROM statuses WHERE recent = 1`)).map(
      statusOf,
    );
  }

  async sightings(): Promise<Sighting[]> {
    return (await this.#query(`SELECT ${SIGHTING_COLUMNS} FROM statuses WHERE recent = 1`)).map(sightingOf);
  }

  async arrivedBy(name: RecordingName, atUs: number): Promise<Ranges> {
    const sql = `SELECT ranges FROM arrivals WHERE ${OF_RECORDING} AND at_us <= $3 ORDER BY at_us DESC LIMIT 1`;
    return (await this.#rows(ROWS.ranges, sql, ...idsOf(name), finite(atUs)))[0]?.[0] ?? [];
  }

  async arrivalTimes(name: RecordingName): Promise<number[]> {
    const sql = `SELECT at_us FROM arrivals WHERE ${OF_RECORDING} ORDER BY at_us`;
    return (await this.#rows(ROWS.integer, sql, ...idsOf(name))).map(([atUs]) => atUs);
  }

  async reservation(name: RecordingName): Promise<Reservation> {
    const sql = `SELECT end_seq, frames, digest FROM reservations WHERE ${OF_RECORDING}`;
    const [[end, frames, digest] = [0, 0, 0]] = await this.#rows(ROWS.reservation, sql, ...idsOf(name));
    return { end, frames, digest };
  }

  async erased(name: RecordingName): Promise<Ranges> {
    const sql = "SELECT ranges FROM erasures WHERE digest = $1";
    return (await this.#rows(ROWS.ranges, sql, digestOf(name)))[0]?.[0] ?? [];
  }

  async lastErasure(device: string): Promise<number> {
    const sql = "SELECT erasure FROM erased_devices WHERE digest = $1";
    return (await this.#rows(ROWS.integer, sql, digestOfDevice(device)))[0]?.[0] ?? 0;
  }

  async installation(): Promise<Installation> {
    const [row] = await this.#query("SELECT secret, erasures FROM installation");
    const [secret, erasures] = v.parse(ROWS.installation, row);
    return { secret, erasures };
  }

  async clock(): Promise<ClockState> {
    const [row] = await this.#query("SELECT now_us, wall_us, swept_us FROM clock");
    const [nowUs, wallUs, sweptUs] = v.parse(ROWS.clock, row);
    return { nowUs, wallUs: wallUs ?? undefined, sweptUs: sweptUs ?? undefined };
  }

  async #lossesOf(device: string, recordings: readonly string[]): Promise<Map<string, Loss[]>> {
    const sql = `SELECT recording, reason, ranges FROM losses WHERE ${ofRecordings(recordings.length)} ORDER BY ordinal`;
    const losses = new Map<string, Loss[]>();
    for (const [recording, reason, lost] of await this.#rows(ROWS.loss, sql, device, ...recordings))
      losses.set(recording, [...(losses.get(recording) ?? []), ...lost.map((range) => ({ range, reason }))]);
    return losses;
  }

  async #rows<Row>(
    schema: v.GenericSchema<unknown, Row>,
    sql: string,
    ...parameters: SqlValue[]
  ): Promise<Row[]> {
    return (await this.#query(sql, parameters)).map((row) => v.parse(schema, row));
  }
}

/** From `STATE_COLUMNS`, the id and `SKETCH_COLUMNS`. */
function sketchOf(row: readonly SqlValue[], losses: ReadonlyMap<string, Loss[]>): [string, RecordingSketch] {
  const [recording, firstUs, firstHeader, lastUs, lastHeader, anyHeader, silentStatus, ...partialsUs] =
    v.parse(ROWS.sketch, row.slice(ROWS.state.items.length));
  const endOf = (stampUs: number | null, header: string | null): BatchEnd | undefined =>
    stampUs === null ? undefined : { stampUs, header: header ?? undefined };
  const sketch = {
    state: stateOf(row),
    losses: losses.get(recording) ?? [],
    firstBatch: endOf(firstUs, firstHeader),
    lastBatch: endOf(lastUs, lastHeader),
    anyHeader: anyHeader ?? undefined,
    partials: spanOf(partialsUs),
    silentStatus: silentStatus ?? undefined,
  };
  return [recording, sketch];
}

function spanOf(timesUs: readonly (number | null)[]): TimeSpan | undefined {
  const known = timesUs.filter((timeUs) => timeUs !== null);
  return known.length > 0 ? { earliestUs: Math.min(...known), latestUs: Math.max(...known) } : undefined;
}

function sightingOf(row: readonly SqlValue[]): Sighting {
  const [device, recording, firstUs, seenUs, offlineUs, online] = v.parse(ROWS.sighting, row);
  // An earlier release did not note the first.
  return { device, recording, firstUs: firstUs || seenUs, seenUs, offlineUs, online: online === 1 };
}

function statusOf(row: readonly SqlValue[]): StoredStatus & Sighting {
  return { ...sightingOf(row), text: v.parse(text, row.at(-1)) };
}
