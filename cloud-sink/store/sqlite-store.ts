import * as v from "valibot";
import { type Header, parseHeader, type RecordingName } from "../../core/header.ts";
import type { Loss } from "../../core/loss.ts";
import { type Range, type Ranges, rangesSchema } from "../../core/ranges.ts";
import type { DeviceAnchor } from "../../core/source.ts";
import type { PartialIndex } from "../../core/summary/archive.ts";
import type { Level } from "../../core/summary/blocks.ts";
import { SqliteDatabase } from "./sqlite-database.ts";
import type { BatchIndex, RecordingState, Store, StoredStatus, StoreTransaction } from "./store.ts";

const text = v.string();
const integer = v.number();
const storedRanges = v.pipe(text, v.parseJson(), rangesSchema);

const ROWS = {
  recording: v.tuple([
    v.nullable(integer),
    v.nullable(integer),
    storedRanges,
    v.pipe(text, v.parseJson(), v.record(text, rangesSchema)),
  ]),
  text: v.tuple([text]),
  batch: v.tuple([integer, integer, integer, integer, integer]),
  payload: v.tuple([v.union([v.instance(Uint8Array), v.instance(ArrayBuffer)])]),
  loss: v.tuple([text, storedRanges]),
  anchor: v.tuple([text, integer, integer, integer]),
  partial: v.tuple([integer, integer, integer, integer, integer]),
  status: v.tuple([text, text, integer, integer, text]),
};

const OF_RECORDING = "device = ?1 AND recording = ?2";

export class SqliteStore implements Store, StoreTransaction {
  readonly #database: SqliteDatabase;

  constructor(path: string, access: "read" | "write") {
    this.#database = new SqliteDatabase(path, access);
  }

  transaction<Result>(work: (transaction: StoreTransaction) => Promise<Result>): Promise<Result> {
    return this.#database.transaction(() => work(this));
  }

  async close(): Promise<void> {
    this.#database.close();
  }

  async devices(): Promise<string[]> {
    const sql = "SELECT device FROM recordings UNION SELECT device FROM statuses ORDER BY device";
    return this.#database.query(ROWS.text, sql).map(([device]) => device);
  }

  async recordings(device: string): Promise<RecordingName[]> {
    const sql = "SELECT recording FROM recordings WHERE device = ? ORDER BY recording";
    return this.#database.query(ROWS.text, sql, device).map(([recording]) => ({ device, recording }));
  }

  async recording({ device, recording }: RecordingName): Promise<RecordingState | undefined> {
    const sql = `SELECT rows, cols, stored, awaiting_header FROM recordings WHERE ${OF_RECORDING}`;
    const [row] = this.#database.query(ROWS.recording, sql, device, recording);
    if (!row) return undefined;
    const [rows, cols, stored, awaitingHeader] = row;
    return { size: rows && cols ? { rows, cols } : undefined, stored, awaitingHeader };
  }

  async hasHeader({ device, recording }: RecordingName, id: number): Promise<boolean> {
    const sql = `SELECT device FROM headers WHERE ${OF_RECORDING} AND id = ?3`;
    return this.#database.query(ROWS.text, sql, device, recording, id).length > 0;
  }

  async header({ device, recording }: RecordingName, id: number): Promise<Header | undefined> {
    const sql = `SELECT text FROM headers WHERE ${OF_RECORDING} AND id = ?3`;
    const [row] = this.#database.query(ROWS.text, sql, device, recording, id);
    return row && parseHeader(row[0]);
  }

  async anyHeader({ device, recording }: RecordingName): Promise<Header | undefined> {
    const sql = `SELECT text FROM headers WHERE ${OF_RECORDING} ORDER BY id LIMIT 1`;
    const [row] = this.#database.query(ROWS.text, sql, device, recording);
    return row && parseHeader(row[0]);
  }

  async batches(
    { device, recording }: RecordingName,
    [start, end]: Range,
    limit: number,
  ): Promise<BatchIndex[]> {
    // The subquery finds the one batch that may straddle `start`, so that the key bounds the scan.
    const sql = `SELECT first_seq, end_seq, header_id, earliest_us, latest_us FROM batches
      WHERE ${OF_RECORDING} AND first_seq < ?4 AND end_seq > ?3 AND first_seq >=
        (SELECT coalesce(max(first_seq), 0) FROM batches WHERE ${OF_RECORDING} AND first_seq <= ?3)
      ORDER BY first_seq LIMIT ?5`;
    return this.#database
      .query(ROWS.batch, sql, device, recording, start, Math.min(end, Number.MAX_SAFE_INTEGER), limit)
      .map(([first, last, headerId, earliestUs, latestUs]) => ({
        range: [first, last],
        headerId,
        earliestUs,
        latestUs,
      }));
  }

  async payload({ device, recording }: RecordingName, firstSeq: number): Promise<Uint8Array | undefined> {
    const sql = `SELECT payload FROM batches WHERE ${OF_RECORDING} AND first_seq = ?3`;
    return this.#bytes(sql, device, recording, firstSeq);
  }

  async losses({ device, recording }: RecordingName): Promise<Loss[]> {
    const sql = `SELECT reason, ranges FROM losses WHERE ${OF_RECORDING} ORDER BY rowid`;
    return this.#database
      .query(ROWS.loss, sql, device, recording)
      .flatMap(([reason, ranges]) => ranges.map((range) => ({ range, reason })));
  }

  async anchors(device: string): Promise<DeviceAnchor[]> {
    const sql =
      "SELECT boot, monotonic_us, wall_us, confirmed FROM anchors WHERE device = ? ORDER BY 1, 2, 3, 4";
    return this.#database.query(ROWS.anchor, sql, device).map(([boot, monotonicUs, wallUs, confirmed]) => ({
      device,
      anchor: { boot, monotonicUs, wallUs, confirmed: confirmed === 1 },
    }));
  }

  async partials(
    { device, recording }: RecordingName,
    level: Level,
    [start, end]: Range,
  ): Promise<PartialIndex[]> {
    const sql = `SELECT first_seq, frames, gauge_id, earliest_us, latest_us FROM partials
      WHERE ${OF_RECORDING} AND level = ?3 AND first_seq >= ?4 AND first_seq < ?5 ORDER BY first_seq`;
    return this.#database
      .query(ROWS.partial, sql, device, recording, level, start, Math.min(end, Number.MAX_SAFE_INTEGER))
      .map(([firstSeq, frames, gaugeId, earliestUs, latestUs]) => ({
        level,
        firstSeq,
        frames,
        gaugeId,
        earliestUs,
        latestUs,
      }));
  }

  async partial(
    { device, recording }: RecordingName,
    { level, firstSeq }: PartialIndex,
  ): Promise<Uint8Array | undefined> {
    const sql = `SELECT payload FROM partials WHERE ${OF_RECORDING} AND level = ?3 AND first_seq = ?4`;
    return this.#bytes(sql, device, recording, level, firstSeq);
  }

  async status({ device, recording }: RecordingName): Promise<StoredStatus | undefined> {
    const sql = `SELECT device, recording, seen_us, online, text FROM statuses WHERE ${OF_RECORDING}`;
    return this.#statuses(sql, device, recording)[0];
  }

  async latestStatuses(): Promise<StoredStatus[]> {
    // SQLite takes the other columns from the row that has the maximum.
    return this.#statuses(
      "SELECT device, recording, max(seen_us), online, text FROM statuses GROUP BY device ORDER BY device",
    );
  }

  async putRecording({ device, recording }: RecordingName, state: RecordingState): Promise<void> {
    const { size, stored, awaitingHeader } = state;
    const sql = `INSERT INTO recordings VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET
      rows = excluded.rows, cols = excluded.cols, stored = excluded.stored, awaiting_header = excluded.awaiting_header`;
    const ranges = [JSON.stringify(stored), JSON.stringify(awaitingHeader)];
    this.#database.run(sql, device, recording, size?.rows ?? null, size?.cols ?? null, ...ranges);
  }

  async addHeader({ id, text, fields }: Header): Promise<void> {
    const sql = "INSERT INTO headers VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING";
    this.#database.run(sql, fields.device, fields.recording, id, text);
  }

  async addAnchor({ device, anchor }: DeviceAnchor): Promise<void> {
    const sql = "INSERT INTO anchors VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING";
    this.#database.run(sql, device, anchor.boot, anchor.monotonicUs, anchor.wallUs, Number(anchor.confirmed));
  }

  async addBatch(
    { device, recording }: RecordingName,
    index: BatchIndex,
    payload: Uint8Array,
  ): Promise<void> {
    const { range, headerId, earliestUs, latestUs } = index;
    const sql = "INSERT INTO batches VALUES (?, ?, ?, ?, ?, ?, ?, ?)";
    this.#database.run(sql, device, recording, ...range, headerId, earliestUs, latestUs, blobOf(payload));
  }

  async removeBatch({ device, recording }: RecordingName, firstSeq: number): Promise<void> {
    this.#database.run(
      `DELETE FROM batches WHERE ${OF_RECORDING} AND first_seq = ?3`,
      device,
      recording,
      firstSeq,
    );
  }

  async putLosses({ device, recording }: RecordingName, reason: string, ranges: Ranges): Promise<void> {
    const sql = "INSERT INTO losses VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET ranges = excluded.ranges";
    this.#database.run(sql, device, recording, reason, JSON.stringify(ranges));
  }

  async putPartial(
    { device, recording }: RecordingName,
    index: PartialIndex,
    bytes: Uint8Array,
  ): Promise<void> {
    const { level, firstSeq, frames, gaugeId, earliestUs, latestUs } = index;
    const sql = "INSERT OR REPLACE INTO partials VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)";
    this.#database.run(
      sql,
      device,
      recording,
      level,
      firstSeq,
      frames,
      gaugeId,
      earliestUs,
      latestUs,
      blobOf(bytes),
    );
  }

  async putStatus({ device, recording, seenUs, online, text }: StoredStatus): Promise<void> {
    const sql = `INSERT INTO statuses VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
      SET seen_us = excluded.seen_us, online = excluded.online, text = excluded.text WHERE excluded.seen_us >= seen_us`;
    this.#database.run(sql, device, recording, seenUs, Number(online), text);
  }

  async markOffline(device: string): Promise<void> {
    this.#database.run("UPDATE statuses SET online = 0 WHERE device = ? AND online", device);
  }

  #bytes(sql: string, ...parameters: (string | number)[]): Uint8Array | undefined {
    const [[payload] = []] = this.#database.query(ROWS.payload, sql, ...parameters);
    return payload instanceof ArrayBuffer ? new Uint8Array(payload) : payload;
  }

  #statuses(sql: string, ...parameters: string[]): StoredStatus[] {
    return this.#database
      .query(ROWS.status, sql, ...parameters)
      .map(([device, recording, seenUs, online, text]) => ({
        device,
        recording,
        seenUs,
        online: online === 1,
        text,
      }));
  }
}

function blobOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
