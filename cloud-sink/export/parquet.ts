import { ByteWriter, type ColumnSource, ParquetWriter, type SchemaElement } from "hyparquet-writer";
import type { Frame } from "../../core/frame.ts";
import { type Header, keyOf, type Run } from "../../core/header.ts";
import { perHeader } from "./per-header.ts";
import { storedUnitOf } from "./values.ts";

/**
 * The library needs about 100 bytes a cell to encode a row group, and keeps a few kB of each group for
 * the footer. This size keeps both small for files of tens of gigabytes.
 */
const GROUP_CELLS = 512 * 1024;

/** Bounds a group of tiny frames. */
const GROUP_FRAMES = 16 * 1024;

const REQUIRED = { repetition_type: "REQUIRED" } as const;
const TEXT = { ...REQUIRED, type: "BYTE_ARRAY", converted_type: "UTF8" } as const;

/** Cells are always doubles, so that any two exports can be read as one table. A dictionary keeps them small. */
const SCHEMA: SchemaElement[] = [
  { name: "frame", num_children: 8 },
  { name: "device", ...TEXT },
  { name: "recording", ...TEXT },
  { name: "unit", ...TEXT },
  { name: "seq", ...REQUIRED, type: "INT64" },
  {
    name: "dateTime",
    ...REQUIRED,
    type: "INT64",
    converted_type: "TIMESTAMP_MICROS",
    logical_type: { type: "TIMESTAMP", isAdjustedToUTC: true, unit: "MICROS" },
  },
  { name: "rows", ...REQUIRED, type: "INT32" },
  { name: "cols", ...REQUIRED, type: "INT32" },
  { name: "cells", ...REQUIRED, converted_type: "LIST", num_children: 1 },
  { name: "list", repetition_type: "REPEATED", num_children: 1 },
  { name: "element", ...REQUIRED, type: "DOUBLE" },
];

interface Row extends Frame {
  readonly header: Header;
}

/** A row a frame, and each recording's header in the file's metadata. */
export async function* exportParquet(runs: AsyncIterable<Run>): AsyncGenerator<Uint8Array> {
  const bytes = new ByteWriter();
  const parquet = new ParquetWriter({ writer: bytes, schema: SCHEMA });
  const unitOf = perHeader(storedUnitOf);
  const headers = new Map<string, string>();
  const takeBytes = (): Uint8Array => {
    const taken = bytes.getBytes().slice();
    // Its `offset` goes on counting from the start of the file.
    bytes.index = 0;
    return taken;
  };

  for await (const rows of rowGroups(runs)) {
    for (const { header } of rows) headers.set(`matlink.header.${keyOf(header.fields)}`, header.text);
    await parquet.write({ columnData: columnsOf(rows, unitOf), rowGroupSize: rows.length });
    yield takeBytes();
  }
  parquet.kvMetadata = [...headers].map(([key, value]) => ({ key, value }));
  await parquet.finish();
  yield takeBytes();
}

async function* rowGroups(runs: AsyncIterable<Run>): AsyncGenerator<Row[]> {
  let rows: Row[] = [];
  let cellCount = 0;
  for await (const { header, frames } of runs) {
    for (const frame of frames) {
      rows.push({ header, ...frame });
      cellCount += frame.cells.length;
      if (cellCount < GROUP_CELLS && rows.length < GROUP_FRAMES) continue;
      yield rows;
      rows = [];
      cellCount = 0;
    }
  }
  if (rows.length > 0) yield rows;
}

function columnsOf(rows: readonly Row[], unitOf: (header: Header) => string): ColumnSource[] {
  // The library's dictionary takes -0 for 0.
  const negativeZero = rows.some(
    ({ cells }) => cells instanceof Float64Array && cells.some((value) => Object.is(value, -0)),
  );
  const columns: ColumnSource[] = [
    { name: "device", data: rows.map(({ header }) => header.fields.device) },
    { name: "recording", data: rows.map(({ header }) => header.fields.recording) },
    { name: "unit", data: rows.map(({ header }) => unitOf(header)), statistics: false },
    { name: "seq", data: rows.map(({ seq }) => BigInt(seq)) },
    { name: "dateTime", data: rows.map(({ timeUs }) => BigInt(timeUs)) },
    { name: "rows", data: rows.map(({ header }) => header.fields.rows), statistics: false },
    { name: "cols", data: rows.map(({ header }) => header.fields.cols), statistics: false },
    {
      name: "cells",
      data: rows.map(({ cells }) => Array.from(cells)),
      statistics: false,
      ...(negativeZero && { encoding: "PLAIN" }),
    },
  ];
  return columns.map((column) => ({ ...column, offsetIndex: false }));
}
