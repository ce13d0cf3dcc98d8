import { type Range, type Ranges, union } from "../../core/ranges.ts";
import type { DeviceAnchor } from "../../core/recording/clock.ts";
import { type Header, keyOf, type RecordingName } from "../../core/recording/header.ts";
import { numbersOf } from "../../core/recording/source.ts";
import type { Reservation } from "../../core/wire/messages.ts";
import { type RecordingState, withoutFrames } from "./recording-state.ts";
import type { SqlValue, SqlWriter } from "./sql-database.ts";
import { finite, idsOf, OF_RECORDING, SqlReader, STATE_COLUMNS, stateOf } from "./sql-reader.ts";
import type {
  BatchIndex,
  ClockState,
  Sighting,
  StoredLevel,
  StoredPartial,
  StoredStatus,
  StoreTransaction,
} from "./store.ts";
import {
  digestOf,
  digestOfDevice,
  ERASURES,
  inStatements,
  placeholders,
  TABLES,
  type Table,
} from "./tables.ts";
import { type Insertion, WriteBuffer } from "./write-buffer.ts";

function overwriting(table: Table, condition = ""): Insertion {
  const changes = table.columns.slice(table.key.length).map((column) => `${column} = excluded.${column}`);
  return {
    table,
    onConflict: `ON CONFLICT (${table.key.join()}) DO UPDATE SET ${changes.join()} ${condition}`,
  };
}

const INSERT = {
  recording: overwriting(TABLES.recordings),
  header: { table: TABLES.headers, onConflict: "ON CONFLICT DO NOTHING" },
  anchor: { table: TABLES.anchors, onConflict: "ON CONFLICT DO NOTHING" },
  batch: { table: TABLES.batches, onConflict: "" },
  partial: overwriting(TABLES.partials, "WHERE excluded.frames >= partials.frames"),
  arrivals: overwriting(TABLES.arrivals),
  status: {
    table: TABLES.statuses,
    onConflict: `ON CONFLICT (device, recording) DO UPDATE SET seen_us = excluded.seen_us, text = excluded.text,
      online = CASE WHEN excluded.seen_us >= statuses.offline_us THEN excluded.online ELSE 0 END, recent = 1,
      first_us = CASE WHEN statuses.first_us = 0 THEN excluded.first_us ELSE statuses.first_us END
      WHERE excluded.seen_us >= statuses.seen_us OR statuses.recent = 0`,
  },
  reservation: overwriting(TABLES.reservations),
  erasure: overwriting(ERASURES),
} satisfies Record<string, Insertion>;

export class SqlTransaction extends SqlReader implements StoreTransaction {
  readonly #writer: SqlWriter;
  readonly #buffer: WriteBuffer;
  readonly #states = new Map<string, RecordingState | undefined>();
  readonly #hasHeader = new Map<string, boolean>();

  static async run<Result>(
    writer: SqlWriter,
    work: (transaction: StoreTransaction) => Promise<Result>,
  ): Promise<Result> {
    const buffer = new WriteBuffer(writer);
    const result = await work(new SqlTransaction(writer, buffer));
    await buffer.flush();
    return result;
  }

  private constructor(writer: SqlWriter, buffer: WriteBuffer) {
    super((sql, parameters) => buffer.query(sql, parameters));
    this.#writer = writer;
    this.#buffer = buffer;
  }

  claim(devices: readonly string[]): Promise<void> {
    return this.#writer.lockDevices(devices);
  }

  async preload(wanted: readonly (RecordingName & { readonly headerId: number })[]): Promise<void> {
    const distinct = new Map(wanted.map((each) => [`${keyOf(each)}/${each.headerId}`, each]));
    for (const some of inStatements([...distinct.values()])) {
      const sql = `WITH wanted (device, recording, header_id) AS (VALUES ${placeholders(some.length, 3)})
        SELECT wanted.device, wanted.recording, header_id, (
          SELECT 1 FROM headers
          WHERE device = wanted.device AND recording = wanted.recording AND id = CAST(header_id AS BIGINT)
        ), ${STATE_COLUMNS} FROM wanted LEFT JOIN recordings USING (device, recording)`;
      const parameters = some.flatMap((each) => [...idsOf(each), String(each.headerId)]);
      const rows = await this.#buffer.query(sql, parameters);
      for (const [device, recording, headerId, found, ...state] of rows) {
        const key = keyOf({ device: String(device), recording: String(recording) });
        this.#states.set(key, state.every((value) => value === null) ? undefined : stateOf(state));
        this.#hasHeader.set(`${key}/${headerId}`, found === 1);
      }
    }
  }

  override async recording(name: RecordingName): Promise<RecordingState | undefined> {
    return this.#states.has(keyOf(name)) ? this.#states.get(keyOf(name)) : super.recording(name);
  }

  override async hasHeader(name: RecordingName, id: number): Promise<boolean> {
    return this.#hasHeader.get(`${keyOf(name)}/${id}`) ?? super.hasHeader(name, id);
  }

  async putRecording(name: RecordingName, state: RecordingState): Promise<void> {
    const { size, stored, awaitingHeader, expired, forgotten } = state;
    const sets = [stored, awaitingHeader, expired, forgotten].map((set) => JSON.stringify(set));
    this.#states.set(keyOf(name), state);
    this.#buffer.replace(INSERT.recording, [...idsOf(name), size?.rows ?? null, size?.cols ?? null, ...sets]);
  }

  addHeader({ id, text, fields }: Header): Promise<void> {
    this.#hasHeader.set(`${keyOf(fields)}/${id}`, true);
    return this.#buffer.insert(INSERT.header, [...idsOf(fields), id, text]);
  }

  async addAnchor({ device, anchor }: DeviceAnchor): Promise<void> {
    const { boot, monotonicUs, wallUs, confirmed, source = "" } = anchor;
    this.#buffer.replace(INSERT.anchor, [device, boot, monotonicUs, wallUs, Number(confirmed), source]);
  }

  addBatch(name: RecordingName, index: BatchIndex, payload: Uint8Array): Promise<void> {
    const { range, headerId, earliestUs, latestUs } = index;
    return this.#buffer.insert(INSERT.batch, [
      ...idsOf(name),
      ...range,
      headerId,
      earliestUs,
      latestUs,
      payload,
    ]);
  }

  removeBatches(name: RecordingName, [start, end]: Range): Promise<void> {
    const sql = `DELETE FROM batches WHERE ${OF_RECORDING} AND first_seq >= $3 AND first_seq < $4`;
    return this.#buffer.run(sql, [...idsOf(name), start, finite(end)]);
  }

  putLosses(name: RecordingName, reason: string, ranges: Ranges): Promise<void> {
    const sql = `INSERT INTO losses (${TABLES.losses.columns.join()})
      VALUES ($1, $2, $3, $4, (SELECT coalesce(max(ordinal), 0) + 1 FROM losses WHERE ${OF_RECORDING}))
      ON CONFLICT (device, recording, reason) DO UPDATE SET ranges = excluded.ranges`;
    return this.#buffer.run(sql, [...idsOf(name), reason, JSON.stringify(ranges)]);
  }

  putPartial(name: RecordingName, index: StoredPartial, bytes: Uint8Array): Promise<void> {
    const row = [...idsOf(name), index.level, ...numbersOf(index), bytes];
    return this.#buffer.insert(INSERT.partial, row);
  }

  removePartials(name: RecordingName, level: StoredLevel, [start, end]: Range): Promise<void> {
    const sql = `DELETE FROM partials WHERE ${OF_RECORDING} AND level = $3 AND first_seq >= $4 AND first_seq < $5`;
    return this.#buffer.run(sql, [...idsOf(name), level, start, finite(end)]);
  }

  putStatus({ device, recording, seenUs, online, text }: StoredStatus, heardUs = seenUs): Promise<void> {
    const row = [device, recording, seenUs, Number(online), text, 0, heardUs, 1];
    return this.#buffer.insert(INSERT.status, row);
  }

  retireStatus(sighting: Sighting): Promise<void> {
    const sql = `UPDATE statuses SET recent = 0 WHERE ${OF_RECORDING} AND seen_us = $3`;
    return this.#buffer.run(sql, [...idsOf(sighting), sighting.seenUs]);
  }

  correctSighting(was: Sighting, { firstUs, seenUs, offlineUs, online }: Sighting): Promise<void> {
    const sql = `UPDATE statuses SET first_us = $4, seen_us = $5, offline_us = $6, online = $7
      WHERE ${OF_RECORDING} AND seen_us = $3`;
    return this.#buffer.run(sql, [...idsOf(was), was.seenUs, firstUs, seenUs, offlineUs, Number(online)]);
  }

  markOffline(device: string, seenUs: number): Promise<void> {
    const sql = `UPDATE statuses SET online = 0, offline_us = $2
      WHERE device = $1 AND recent = 1 AND online = 1 AND seen_us <= $2`;
    return this.#buffer.run(sql, [device, seenUs]);
  }

  putArrivals(name: RecordingName, atUs: number, ranges: Ranges): Promise<void> {
    return this.#buffer.insert(INSERT.arrivals, [...idsOf(name), atUs, JSON.stringify(ranges)]);
  }

  putReservation(name: RecordingName, { end, frames, digest }: Reservation): Promise<void> {
    return this.#buffer.insert(INSERT.reservation, [...idsOf(name), end, frames, digest]);
  }

  removeArrivals(name: RecordingName, atUs: number): Promise<void> {
    return this.#buffer.run(`DELETE FROM arrivals WHERE ${OF_RECORDING} AND at_us = $3`, [
      ...idsOf(name),
      atUs,
    ]);
  }

  removeAnchors(device: string, boot: string): Promise<void> {
    return this.#buffer.run("DELETE FROM anchors WHERE device = $1 AND boot = $2", [device, boot]);
  }

  async noteErased(name: RecordingName, ranges: Ranges): Promise<void> {
    const all = union(await this.erased(name), ranges);
    await this.#buffer.insert(INSERT.erasure, [digestOf(name), JSON.stringify(all)]);
  }

  async countErasure(device: string): Promise<void> {
    await this.#buffer.run("UPDATE installation SET erasures = erasures + 1");
    const sql = `INSERT INTO erased_devices VALUES ($1, (SELECT erasures FROM installation))
      ON CONFLICT (digest) DO UPDATE SET erasure = excluded.erasure`;
    await this.#buffer.run(sql, [digestOfDevice(device)]);
  }

  async removeDetails(name: RecordingName): Promise<void> {
    this.#hasHeader.clear();
    for (const table of [TABLES.headers, TABLES.statuses, TABLES.arrivals])
      await this.#buffer.run(`DELETE FROM ${table.name} WHERE ${OF_RECORDING}`, idsOf(name));
  }

  async claimClock(): Promise<ClockState> {
    await this.#buffer.run("UPDATE clock SET now_us = now_us");
    return this.clock();
  }

  putClock({ nowUs, wallUs, sweptUs }: ClockState): Promise<void> {
    const sql = "UPDATE clock SET now_us = $1, wall_us = $2, swept_us = $3";
    return this.#buffer.run(sql, [nowUs, wallUs ?? null, sweptUs ?? null]);
  }

  async eraseSome(device: string, rows: number): Promise<boolean> {
    this.#states.clear();
    this.#hasHeader.clear();
    if ((await this.#deleteSome(TABLES.partials, device, rows, "1")).length === rows) return false;
    const batches = await this.#deleteSome(TABLES.batches, device, rows, "recording, first_seq, end_seq");
    for (const recording of new Set(batches.map(([id]) => String(id)))) {
      const name = { device, recording };
      const own = batches.filter(([id]) => id === recording);
      const gone = union(own.map(([, start, end]) => [Number(start), Number(end)]));
      await this.noteErased(name, gone);
      // The erasure may be cut short here, and a resend must then not be taken for a repeat.
      const state = await this.recording(name);
      if (state) await this.putRecording(name, withoutFrames(state, gone));
    }
    if (batches.length === rows) return false;
    const sql = `SELECT recording, ${STATE_COLUMNS} FROM recordings WHERE device = $1 AND expired <> '[]'`;
    for (const [recording, ...state] of await this.#buffer.query(sql, [device]))
      await this.noteErased({ device, recording: String(recording) }, stateOf(state).expired);
    for (const { name } of Object.values(TABLES))
      await this.#buffer.run(`DELETE FROM ${name} WHERE device = $1`, [device]);
    return true;
  }

  #deleteSome({ name, key }: Table, device: string, rows: number, returning: string): Promise<SqlValue[][]> {
    const sql = `DELETE FROM ${name} WHERE (${key.join()}) IN
      (SELECT ${key.join()} FROM ${name} WHERE device = $1 ORDER BY ${key.join()} LIMIT ${rows})
      RETURNING ${returning}`;
    return this.#buffer.query(sql, [device]);
  }
}
