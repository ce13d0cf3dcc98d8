import { ByteWriter, type ColumnSource, ParquetWriter, type SchemaElement } from "hyparquet-writer";
import { writeColumn } from "hyparquet-writer/src/column.js";
import type { Frame } from "../../core/recording/frame.ts";
import { type Header, keyOf, perHeader, type Run } from "../../core/recording/header.ts";
import { storedUnitOf } from "../writing/calibrated-runs.ts";

/**
 * A row group is encoded in memory, and a few kB of each are kept for the footer. Smaller groups would
 * trade the first cost for the second, which grows with the file.
 */
const GROUP_CELLS = 512 * 1024;

/** Bounds a group of tiny frames. */
const GROUP_FRAMES = 16 * 1024;

const REQUIRED = { repetition_type: "REQUIRED" } as const;
const TEXT = { ...REQUIRED, type: "BYTE_ARRAY", converted_type: "UTF8" } as const;

const ROOT: SchemaElement = { name: "frame", num_children: 8 };
const CELL: SchemaElement = { name: "element", ...REQUIRED, type: "DOUBLE" };

/** Cells are always doubles, so that any two exports can be read as one table. A dictionary keeps them small. */
const CELLS: SchemaElement[] = [
  { name: "cells", ...REQUIRED, converted_type: "LIST", num_children: 1 },
  { name: "list", repetition_type: "REPEATED", num_children: 1 },
  CELL,
];

const SCHEMA: SchemaElement[] = [
  ROOT,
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
  ...CELLS,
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
    addCellsColumn(parquet, rows);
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
  const columns: ColumnSource[] = [
    { name: "device", data: rows.map(({ header }) => header.fields.device) },
    { name: "recording", data: rows.map(({ header }) => header.fields.recording) },
    { name: "unit", data: rows.map(({ header }) => unitOf(header)), statistics: false },
    { name: "seq", data: rows.map(({ seq }) => BigInt(seq)) },
    { name: "dateTime", data: rows.map(({ timeUs }) => BigInt(timeUs)) },
    { name: "rows", data: rows.map(({ header }) => header.fields.rows), statistics: false },
    { name: "cols", data: rows.map(({ header }) => header.fields.cols), statistics: false },
  ];
  return columns.map((column) => ({ ...column, offsetIndex: false }));
}

/**
 * Completes the last row group. Given lists, the library would work out each cell's levels by recursion
 * into growing arrays, which takes longer than all the rest of the export.
 */
function addCellsColumn(parquet: ParquetWriter, rows: readonly Row[]): void {
  const count = rows.reduce((sum, { cells }) => sum + cells.length, 0);
  const values = new Float64Array(count);
  // Every cell is defined, and every one but the first of its frame continues a list.
  const definitionLevels = levelsOf(count);
  const repetitionLevels = levelsOf(count);
  let at = 0;
  for (const { cells } of rows) {
    values.set(cells, at);
    repetitionLevels[at] = 0;
    at += cells.length;
  }
  const { chunk } = writeColumn({
    writer: parquet.writer,
    pageData: { values, definitionLevels, repetitionLevels, maxDefinitionLevel: 1 },
    column: {
      columnName: "cells",
      element: CELL,
      schemaPath: [ROOT, ...CELLS],
      codec: parquet.codec,
      compressors: parquet.compressors,
      stats: false,
      // One page a group.
      pageSize: 0,
      columnIndex: false,
      offsetIndex: false,
      // The library's dictionary takes -0 for 0.
      ...(rows.some(hasNegativeZero) && { encoding: "PLAIN" }),
    },
  });
  const group = parquet.row_groups.at(-1);
  if (!group || !chunk.meta_data) throw new Error("hyparquet-writer has changed how it keeps row groups.");
  group.columns.push(chunk);
  group.total_byte_size += chunk.meta_data.total_uncompressed_size;
  group.total_compressed_size = (group.total_compressed_size ?? 0n) + chunk.meta_data.total_compressed_size;
}

/** The library only indexes and slices its levels, so bytes serve, in an eighth of the memory. */
function levelsOf(count: number): number[] {
  return new Uint8Array(count).fill(1) as unknown as number[];
}

function hasNegativeZero({ cells }: Frame): boolean {
  return cells instanceof Float64Array && cells.some((value) => Object.is(value, -0));
}
