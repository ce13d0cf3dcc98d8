import foxglove from "@foxglove/schemas/jsonschema.js";
import { McapIndexedReader, McapStreamReader } from "@mcap/core";
import Ajv from "ajv";
import { expect, test } from "vitest";
import {
  cellsFor,
  collect,
  RECORDING,
  START_US,
  seqs,
  testFrames,
  testHeader,
} from "../../support/frames.ts";
import { AWKWARD, CALIBRATION, exportBytes, run, runOf } from "./exporting.ts";

async function open(entries, options) {
  const bytes = new Uint8Array(await exportBytes(entries, "mcap", options));
  const reader = await McapIndexedReader.Initialize({
    readable: {
      size: async () => BigInt(bytes.length),
      read: async (offset, size) => bytes.subarray(Number(offset), Number(offset + size)),
    },
  });
  const messages = async (topic, range) =>
    (await collect(reader.readMessages({ topics: [topic], validateCrcs: true, ...range }))).map(
      (message) => ({
        ...message,
        json: JSON.parse(Buffer.from(message.data).toString()),
      }),
    );
  return { bytes, reader, messages };
}

const valuesOf = (Values, { data }) => [...new Values(new Uint8Array(Buffer.from(data, "base64")).buffer)];

test("every frame is there at its time, across chunks, and can be sought", async () => {
  const { bytes, reader, messages } = await open([run(0, 1000), run(1000, 2000)]);
  expect(reader.chunkIndexes.length).toBeGreaterThan(1);
  const grids = await messages("/bed1/grid");
  expect(
    grids.map(({ sequence, logTime, json }) => ({
      seq: sequence,
      timeUs: Number(logTime / 1000n),
      cells: valuesOf(Uint16Array, json),
    })),
  ).toEqual(testFrames(0, 2000).map((frame) => ({ ...frame, cells: [...frame.cells] })));

  const [late] = await messages("/bed1/image", { startTime: BigInt(START_US + 19_990_000) * 1000n });
  expect(late.json).toMatchObject({
    timestamp: { sec: START_US / 1e6 + 19, nsec: 990e6 },
    width: 3,
    height: 2,
    step: 6,
    encoding: "16UC1",
  });
  expect(valuesOf(Uint16Array, late.json)).toEqual([...cellsFor(1999)]);

  const stream = new McapStreamReader({ validateCrcs: true });
  stream.append(bytes);
  while (stream.nextRecord());
  expect(stream.done()).toBe(true);
});

test("each message fits its channel's schema, which for an image or a grid is Foxglove's own", async () => {
  const { reader, messages } = await open([
    run(0, 2),
    runOf([AWKWARD, seqs(-3, 3), Array(6).fill(0)], { device: "bed2" }),
  ]);
  const names = [];
  for (const { topic, schemaId } of reader.channelsById.values()) {
    const { name, data } = reader.schemasById.get(schemaId);
    const schema = JSON.parse(Buffer.from(data).toString());
    if (name.startsWith("foxglove.")) expect(schema).toEqual(foxglove[name.slice(9)]);
    const fits = new Ajv().compile(schema);
    for (const { json } of await messages(topic)) expect(fits(json), JSON.stringify(fits.errors)).toBe(true);
    names.push(`${topic} ${name}`);
  }
  expect(names).toEqual(
    ["bed1", "bed2"].flatMap((device) => [
      `/${device}/grid foxglove.Grid`,
      `/${device}/image foxglove.RawImage`,
      `/${device}/figures matlink.Figures`,
    ]),
  );
});

test("the grid holds exact values in the type that it names, at the mat's pitch", async () => {
  const values = [seqs(0, 6), seqs(-3, 3), AWKWARD];
  const { messages } = await open([runOf(values, { calibrationConfiguration: CALIBRATION })]);
  const grids = (await messages("/bed1/grid")).map(({ json }) => json);
  const { oneOf } = foxglove.PackedElementField.properties.type;
  const types = { UINT16: Uint16Array, INT32: Int32Array, FLOAT64: Float64Array };
  const typeOf = ({ fields }) => types[oneOf.find((each) => each.const === fields[0].type).title];
  expect(grids.map((grid) => valuesOf(typeOf(grid), grid))).toEqual(values);
  expect(grids[2]).toMatchObject({
    column_count: 3,
    cell_stride: 8,
    row_stride: 24,
    cell_size: { x: 0.025, y: 0.02 },
  });
  const [, image] = await messages("/bed1/image");
  expect([image.json.encoding, valuesOf(Float32Array, image.json)]).toEqual(["32FC1", seqs(-3, 3)]);
});

test("a recording's header is there once, as metadata", async () => {
  const { reader } = await open([run(0, 1), run(1, 2)]);
  expect(await collect(reader.readMetadata())).toMatchObject([
    { name: `bed1/${RECORDING}`, metadata: new Map([["header", testHeader().text]]) },
  ]);
});

test("no frames make a valid file, and a time before 1970 is refused", async () => {
  expect((await open([])).reader.statistics.messageCount).toBe(0n);
  const early = { ...run(0, 1), frames: [{ seq: 0, timeUs: -1000, cells: cellsFor(0) }] };
  await expect(open([early])).rejects.toThrow("no time before 1970");
});

test("the figures are calibrated, even beside raw cells", async () => {
  const { messages } = await open([
    runOf([[4, 44, 4, 4, 4, 124], Array(6).fill(0)], { calibrationConfiguration: CALIBRATION }),
  ]);
  // 10 and 30 kPa, each on 5 cm².
  expect((await messages("/bed1/figures")).map(({ json }) => json)).toEqual([
    {
      unit: "kPa",
      load: 40,
      forceN: 20,
      peakPressure: 30,
      meanPressure: 20,
      contactCells: 2,
      contactAreaCm2: 10,
      centreRow: 0.75,
      centreCol: 1.75,
    },
    { unit: "kPa", load: 0, forceN: 0, peakPressure: 0, meanPressure: 0, contactCells: 0, contactAreaCm2: 0 },
  ]);
});

test("each sensor of an imported file has topics of its own", async () => {
  const { messages } = await open(
    ["Left foot", "Right foot"].map((sensor, index) =>
      run(index, index + 1, {
        recording: `r${index}`,
        imported: { format: "xsensor", times: "dated", sensor },
      }),
    ),
  );
  expect(await messages("/bed1/Right_foot/image")).toMatchObject([{ sequence: 1 }]);
});
