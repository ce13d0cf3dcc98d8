import * as v from "valibot";
import { type Header, parseHeader, type RecordingName } from "../../core/header.ts";
import type { Loss } from "../../core/loss.ts";
import { type Range, type Ranges, rangesSchema } from "../../core/ranges.ts";
import type { DeviceAnchor } from "../../core/source.ts";
import { SqliteDatabase } from "./sqlite-database.ts";
import type { BatchIndex, RecordingState, Store, StoreTransaction } from "./store.ts";

const text = v.string();
const integer = v.number();
const storedRanges = v.pipe(text, v.parseJson(), rangesSchema);

const ROWS = {
  name: v.tuple([text, text]),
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
  anchor: v.tuple([text, text, integer, integer, integer]),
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

  async recordings(): Promise<RecordingName[]> {
    const sql = "SELECT device, recording FROM recordings ORDER BY device, recording";
    return this.#database.query(ROWS.name, sql).map(([device, recording]) => ({ device, recording }));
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
    const [[payload] = []] = this.#database.query(ROWS.payload, sql, device, recording, firstSeq);
    return payload instanceof ArrayBuffer ? new Uint8Array(payload) : payload;
  }

  async losses({ device, recording }: RecordingName): Promise<Loss[]> {
    const sql = `SELECT reason, ranges FROM losses WHERE ${OF_RECORDING} ORDER BY rowid`;
    return this.#database
      .query(ROWS.loss, sql, device, recording)
      .flatMap(([reason, ranges]) => ranges.map((range) => ({ range, reason })));
  }

  async anchors(): Promise<DeviceAnchor[]> {
    return this.#database
      .query(ROWS.anchor, "SELECT device, boot, monotonic_us, wall_us, confirmed FROM anchors")
      .map(([device, boot, monotonicUs, wallUs, confirmed]) => ({
        device,
        anchor: { boot, monotonicUs, wallUs, confirmed: confirmed === 1 },
      }));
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
    const bytes = Buffer.from(payload.buffer, payload.byteOffset, payload.byteLength);
    const sql = "INSERT INTO batches VALUES (?, ?, ?, ?, ?, ?, ?, ?)";
    this.#database.run(sql, device, recording, ...range, headerId, earliestUs, latestUs, bytes);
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
}
