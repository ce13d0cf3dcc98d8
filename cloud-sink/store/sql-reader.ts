import * as v from "valibot";
import { type Range, type Ranges, rangesSchema } from "../../core/ranges.ts";
import type { DeviceAnchor } from "../../core/recording/clock.ts";
import { type Header, parseHeader, type RecordingName } from "../../core/recording/header.ts";
import type { Loss } from "../../core/recording/loss.ts";
import { partialIndexOf } from "../../core/recording/source.ts";
import type { RecordingState } from "./recording-state.ts";
import type { SqlSession, SqlValue } from "./sql-database.ts";
import type {
  BatchIndex,
  ClockState,
  Installation,
  Sighting,
  StoredLevel,
  StoredPartial,
  StoredStatus,
  StoreReader,
} from "./store.ts";
import { digestOf } from "./tables.ts";

const text = v.string();
const integer = v.number();
const maybeInteger = v.nullable(integer);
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
  text: v.tuple([text]),
  ranges: v.tuple([ranges]),
  batch: v.tuple([integer, integer, integer, integer, integer]),
  payload: v.tuple([v.instance(Uint8Array)]),
  namedPayload: v.tuple([integer, v.instance(Uint8Array)]),
  loss: v.tuple([text, ranges]),
  anchor: v.tuple([text, integer, integer, integer, text]),
  partial: v.tuple([integer, integer, integer, integer, integer]),
  sighting: v.tuple([text, text, integer, integer, integer, integer]),
  integer: v.tuple([integer]),
  installation: v.tuple([text, integer]),
  clock: v.tuple([integer, maybeInteger, maybeInteger]),
};

/** Above this, a round trip costs little beside the bytes. */
const SMALL_PAYLOAD_BYTES = 65_536;

export const OF_RECORDING = "device = $1 AND recording = $2";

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
    const sql = "SELECT device FROM recordings UNION SELECT device FROM statuses ORDER BY device";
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
    // The subquery finds the one batch that may straddle `start`, so that the key bounds the scan.
    const sql = `SELECT first_seq, end_seq, header_id, earliest_us, latest_us FROM batches
      WHERE ${OF_RECORDING} AND first_seq < $4 AND end_seq > $3 AND first_seq >=
        (SELECT coalesce(max(first_seq), 0) FROM batches WHERE ${OF_RECORDING} AND first_seq <= $3)
      ORDER BY first_seq LIMIT $5`;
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

  async losses(name: RecordingName): Promise<Loss[]> {
    const sql = `SELECT reason, ranges FROM losses WHERE ${OF_RECORDING} ORDER BY ordinal`;
    const rows = await this.#rows(ROWS.loss, sql, ...idsOf(name));
    return rows.flatMap(([reason, lost]) => lost.map((range) => ({ range, reason })));
  }

  async anchors(device: string): Promise<DeviceAnchor[]> {
    const sql =
      "SELECT boot, monotonic_us, wall_us, confirmed, source FROM anchors WHERE device = $1 ORDER BY 1, 2, 3, 4";
    return (await this.#rows(ROWS.anchor, sql, device)).map(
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
  ): Promise<StoredPartial<Of>[]> {
    const sql = `SELECT first_seq, frames, gauge_id, earliest_us, latest_us FROM partials
      WHERE ${OF_RECORDING} AND level = $3 AND first_seq >= $4 AND first_seq < $5 ORDER BY first_seq`;
    const rows = await this.#rows(ROWS.partial, sql, ...idsOf(name), level, start, finite(end));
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

  async erased(name: RecordingName): Promise<Ranges> {
    const sql = "SELECT ranges FROM erasures WHERE digest = $1";
    return (await this.#rows(ROWS.ranges, sql, digestOf(name)))[0]?.[0] ?? [];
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

  async #rows<Row>(
    schema: v.GenericSchema<unknown, Row>,
    sql: string,
    ...parameters: SqlValue[]
  ): Promise<Row[]> {
    return (await this.#query(sql, parameters)).map((row) => v.parse(schema, row));
  }
}

function sightingOf(row: readonly SqlValue[]): Sighting {
  const [device, recording, firstUs, seenUs, offlineUs, online] = v.parse(ROWS.sighting, row);
  // An earlier release did not note the first.
  return { device, recording, firstUs: firstUs || seenUs, seenUs, offlineUs, online: online === 1 };
}

function statusOf(row: readonly SqlValue[]): StoredStatus & Sighting {
  return { ...sightingOf(row), text: v.parse(text, row.at(-1)) };
}
