/** CSV and Parquet, read by DuckDB. */
import { DuckDBInstance } from "@duckdb/node-api";
import { afterAll, describe, expect, test } from "vitest";
import { RECORDING, START_US, seqs, testFrames, testHeader } from "../../support/frames.ts";
import { needsTestData } from "../../support/needs.ts";
import { loadRecording } from "../../support/recordings.ts";
import { AWKWARD, CALIBRATION, exportBytes, exportFile, pressuresOf, run, runOf } from "./exporting.ts";

const duckdb = await DuckDBInstance.create(":memory:", {
  autoinstall_known_extensions: "false",
  threads: "1",
});
const connection = await duckdb.connect();
afterAll(() => duckdb.closeSync());

const query = async (sql) => (await connection.runAndReadAll(sql)).getRowObjectsJS();

describe.each([
  ["csv", "[R0C0, R0C1, R0C2, R1C0, R1C1, R1C2]::DOUBLE[]"],
  ["parquet", "cells"],
])("%s", (format, cells) => {
  const read = async (entries, options) =>
    query(
      `SELECT device, recording, unit, seq::DOUBLE AS seq, epoch_us(dateTime)::DOUBLE AS timeUs, ${cells} AS cells
       FROM '${await exportFile(entries, format, options)}'`,
    );

  test("has a row a frame, across devices", async () => {
    const rowsOf = (device, frames) =>
      frames.map((frame) => ({
        device,
        recording: RECORDING,
        unit: "counts",
        ...frame,
        cells: [...frame.cells],
      }));
    expect(await read([run(0, 50), run(60, 70), run(0, 5, { device: "bed2" })])).toEqual([
      ...rowsOf("bed1", [...testFrames(0, 50), ...testFrames(60, 70)]),
      ...rowsOf("bed2", testFrames(0, 5)),
    ]);
  });

  test("keeps every double, and microseconds", async () => {
    const values = [...Array(40).fill([0, 0, 0, 0, 0, 0]), AWKWARD];
    const rows = await read([runOf(values)]);
    expect(rows.map((row) => row.cells)).toEqual(values);
    expect(rows[1].timeUs).toBe(START_US + 10_001);
  });

  test("gives the unit of the values that it holds", async () => {
    const entries = [run(3, 4, { calibrationConfiguration: CALIBRATION })];
    const [{ cells: counts }] = testFrames(3, 4);
    expect(await read(entries)).toMatchObject([{ unit: "counts", cells: [...counts] }]);
    expect(await read(entries, { values: "calibrated" })).toMatchObject([
      { recording: RECORDING, unit: "kPa", cells: pressuresOf(counts) },
    ]);
    expect(await read([run(0, 1, { calibrationConfiguration: { unit: "mmHg" } })])).toMatchObject([
      { unit: "mmHg" },
    ]);
  });

  test("keeps each frame's own seq when downsampled", async () => {
    const rows = await read([run(5, 25), run(25, 45)], { everyMs: 100 });
    expect(rows.map(({ seq }) => seq)).toEqual([5, 10, 20, 30, 40]);
  });

  test("with no frames is an empty table", async () => {
    expect(await query(`SELECT device, seq FROM '${await exportFile([], format)}'`)).toEqual([]);
  });
});

test("parquet holds mixed sizes, and each recording's header", async () => {
  const other = { recording: "r2", rows: 1, cols: 2, ward: "Süd" };
  const file = await exportFile([run(0, 1), runOf([[1, 2]], other)], "parquet");
  expect(await query(`SELECT rows, cols, len(cells)::INT AS count FROM '${file}'`)).toEqual([
    { rows: 2, cols: 3, count: 6 },
    { rows: 1, cols: 2, count: 2 },
  ]);
  expect(
    await query(`SELECT decode(key) AS key, decode(value) AS text FROM parquet_kv_metadata('${file}')`),
  ).toEqual([
    { key: `matlink.header.bed1/${RECORDING}`, text: testHeader().text },
    { key: "matlink.header.bed1/r2", text: testHeader(other).text },
  ]);
});

test("parquet of real frames is right across row groups", async (context) => {
  needsTestData(context);
  const { rows, cols, cells } = loadRecording("reference");
  const values = seqs(0, 1100).map((seq) => cells[seq % cells.length]);
  const file = await exportFile([runOf(values, { rows, cols })], "parquet");
  expect(await query(`SELECT num_row_groups::INT AS count FROM parquet_file_metadata('${file}')`)).toEqual([
    { count: 3 },
  ]);
  expect(await query(`SELECT list_sum(cells) AS sum, cells[500] AS one FROM '${file}'`)).toEqual(
    values.map((frame) => ({ sum: frame.reduce((sum, value) => sum + value), one: frame[499] })),
  );
});

const csvOf = async (fields) => String(await exportBytes([run(0, 1, fields)], "csv"));

test.each([
  "007",
  "1234567890123456",
  "12345678e9012345",
  "3-4",
  "1.10",
  "2026-01-05",
  "Mar-1",
  "sept2",
  "1pm",
  "TRUE",
])("csv marks the id %s as text", async (id) => {
  expect(await csvOf({ device: id, recording: id })).toContain(`\n'${id},'${id},counts,0,`);
});

test.each(["bed1", "3eb8147457b2e639", "may", "marker1", "e5", "1_a"])(
  "csv leaves the id %s as it is",
  async (id) => {
    expect(await csvOf({ device: id })).toContain(`\n${id},`);
  },
);

test("no formula in a header reaches the csv", async () => {
  for (const id of ["=1+1", "+1", "-1", "@SUM(1)", "a,=1", 'a"', "a\n=1"])
    await expect(csvOf({ device: id })).rejects.toThrow("device: must be");
  expect(await csvOf({ note: "=1+1", calibrationConfiguration: { unit: "=1+1" } })).not.toContain("=");
});
