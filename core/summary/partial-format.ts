/** A partial summary as bytes: a length, JSON, six maps of doubles, and the trace. See docs/summary-cache.md. */
import * as v from "valibot";
import { NewerFormatError } from "../codec/newer-format.ts";
import { FormatError } from "../errors.ts";
import { clockAnchorSchema } from "../recording/clock.ts";
import { parseJson, validate } from "../validate.ts";
import { SAMPLE_BYTES, Trace } from "./activity-trace.ts";
import { Aggregate, HIGHEST, MAPS, SUMMED } from "./aggregate.ts";
import { CentrePath, type Waypoint } from "./centre-path.ts";
import type { FrameMeasurer } from "./frame-measurer.ts";
import { type End, PartialSummary } from "./partial.ts";

/** A sink keeps partials whose frames have expired, so a later version must go on reading this one. */
export const PARTIAL_VERSION = 1;

const LENGTH_BYTES = 4;
const MAP_COUNT = MAPS.length + 2;

const number = v.number();
const numbers = <Key extends string>(keys: readonly Key[]): v.GenericSchema<Record<Key, number>> =>
  v.object(v.entriesFromList(keys, number)) as v.GenericSchema<Record<Key, number>>;
const endSchema = v.object({ seq: number, timeUs: number, clock: v.optional(clockAnchorSchema) });

const isWaypoint = (point: unknown): boolean =>
  Array.isArray(point) && point.length === 3 && point.every(Number.isFinite);

const headSchema = v.object({
  v: v.literal(PARTIAL_VERSION),
  /** The FrameMeasurer's id. Its stored name is `gauge`, here and in a store's `gauge_id`. */
  gauge: number,
  totals: numbers([...SUMMED, ...HIGHEST]),
  scatter: numbers(["count", "row", "col", "rowRow", "rowCol", "colCol"]),
  route: v.object({
    stride: v.pipe(number, v.minValue(1)),
    // A schema for each number would take longer than all else in a partial.
    points: v.custom<Waypoint[]>((points) => Array.isArray(points) && points.every(isWaypoint)),
  }),
  first: endSchema,
  second: v.optional(v.object({ seq: number, timeUs: number, centre: v.nullable(numbers(["row", "col"])) })),
  last: endSchema,
  lastIntervalUs: v.optional(number),
  earliestUs: number,
  latestUs: number,
});

export function encodePartial({ measurer, state }: PartialSummary): Uint8Array {
  const { aggregate, trace, first, last, ...rest } = state;
  const placeOf = ({ seq, timeUs, clock }: End): object => ({ seq, timeUs, clock });
  const { totals, scatter } = aggregate;
  const head = {
    v: PARTIAL_VERSION,
    gauge: measurer.id,
    totals,
    scatter,
    first: placeOf(first),
    last: placeOf(last),
  };
  const text = new TextEncoder().encode(JSON.stringify({ ...head, ...rest }));
  const maps = [...MAPS.map((key) => aggregate.maps[key]), first.values, last.values];
  const parts = [
    text,
    ...maps.map((map) => new Uint8Array(map.buffer, map.byteOffset, map.byteLength)),
    trace.bytes,
  ];
  const bytes = new Uint8Array(parts.reduce((sum, part) => sum + part.length, LENGTH_BYTES));
  new DataView(bytes.buffer).setUint32(0, text.length, true);
  let at = LENGTH_BYTES;
  for (const part of parts) {
    bytes.set(part, at);
    at += part.length;
  }
  return bytes;
}

/** Set if a later release wrote these bytes. Every version starts with the length, and JSON that starts with `v`. */
export function newerPartialIn(bytes: Uint8Array): NewerFormatError | undefined {
  const start = new TextDecoder().decode(bytes.subarray(LENGTH_BYTES, LENGTH_BYTES + 16));
  const version = Number(/^\{"v":(\d+)/.exec(start)?.[1]);
  return version > PARTIAL_VERSION ? new NewerFormatError(`partial summary: version ${version}`) : undefined;
}

/** The result's trace shares `bytes`. */
export function decodePartial(bytes: Uint8Array, measurer: FrameMeasurer): PartialSummary {
  if (bytes.length < LENGTH_BYTES) throw new FormatError("partial summary: empty");
  const mapsAt = LENGTH_BYTES + new DataView(bytes.buffer, bytes.byteOffset).getUint32(0, true);
  const text = new TextDecoder().decode(bytes.subarray(LENGTH_BYTES, mapsAt));
  const head = validate(headSchema, parseJson(text, "partial summary"), "partial summary");
  const cells = measurer.rows * measurer.cols;
  const traceAt = mapsAt + MAP_COUNT * cells * 8;
  if (head.gauge !== measurer.id || bytes.length <= traceAt || (bytes.length - traceAt) % SAMPLE_BYTES !== 0)
    throw new FormatError("partial summary: not of this recording");

  // A copy, since doubles must be aligned.
  const doubles = new Float64Array(new Uint8Array(bytes.subarray(mapsAt, traceAt)).buffer);
  const map = (index: number): Float64Array => doubles.subarray(index * cells, (index + 1) * cells);
  const endOf = ({ seq, timeUs, clock }: typeof head.first, values: Float64Array): End => {
    return { seq, timeUs, clock, values, sums: measurer.sumsOf(values) };
  };
  return new PartialSummary(measurer, {
    aggregate: new Aggregate(head.totals, head.scatter, {
      peak: map(0),
      sum: map(1),
      integral: map(2),
      aboveUs: map(3),
    }),
    trace: new Trace(bytes.subarray(traceAt)),
    route: new CentrePath(head.route.stride, head.route.points),
    first: endOf(head.first, map(4)),
    second: head.second,
    last: endOf(head.last, map(5)),
    lastIntervalUs: head.lastIntervalUs,
    earliestUs: head.earliestUs,
    latestUs: head.latestUs,
  });
}
