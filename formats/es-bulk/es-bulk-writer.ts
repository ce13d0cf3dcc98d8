/** A summary of each second of each recording, as the body of a request to Elasticsearch's bulk API. */
import { importOf, keyOf, type Run } from "../../core/recording/header.ts";
import { formatTime } from "../../core/recording/time.ts";
import { continues, isTimed } from "../../core/summary/frame-measurer.ts";
import { PartialSummary } from "../../core/summary/partial.ts";
import { PartialReader } from "../../core/summary/partial-reader.ts";
import { Summariser } from "../../core/summary/summariser.ts";
import { periodOf } from "../writing/downsample.ts";
import type { ExportOptions } from "../writing/selected-runs.ts";

interface Bucket {
  /** Undefined for a frame whose time is only assumed, which has a document to itself. */
  readonly period: number | undefined;
  readonly partial: PartialSummary;
}

export async function* exportEsBulk(
  runs: AsyncIterable<Run>,
  options: ExportOptions,
): AsyncGenerator<Uint8Array> {
  const { everyMs = 1000, esIndex = "matlink", summarySettings } = options;
  const reader = new PartialReader({}, [], { overrides: summarySettings });
  const latestPeriods = new Map<string, number>();

  /** What tells a document from the others of its recording: the end of its id, and its first keys. */
  const placeOf = ({ period, partial }: Bucket): { id: number[]; keys: object } => {
    const { seq } = partial.state.first;
    if (period === undefined) return { id: [seq], keys: { seq } };
    const recording = keyOf(partial.measurer.fields);
    const startMs = period * everyMs;
    const id = [startMs, everyMs];
    // A period comes twice if times step back or a header changes within it. Neither part may replace the other.
    if (period <= (latestPeriods.get(recording) ?? -Infinity)) id.push(seq);
    else latestPeriods.set(recording, period);
    return { id, keys: { "@timestamp": formatTime(startMs * 1000), periodMs: everyMs } };
  };

  const linesOf = (bucket: Bucket): Uint8Array => {
    const { partial } = bucket;
    const { fields } = partial.measurer;
    const place = placeOf(bucket);
    const id = [fields.device, fields.recording, ...place.id];
    const summariser = new Summariser(reader.times);
    summariser.add(partial);
    const summary = summariser.finish();
    const labels = {
      ...place.keys,
      device: fields.device,
      recording: fields.recording,
      sensor: importOf(fields)?.sensor,
      frames: summary.frames,
      unit: summary.unit,
      occupied: summary.occupied,
      simulated: summary.simulated,
      timeConfirmed: fields.timeConfirmed,
    };
    const figures = floatMembers({
      peakPressure: summary.peakPressure,
      meanPressure: summary.meanPressure,
      peakLoad: summary.peakLoad,
      peakForceN: summary.peakForceN,
      peakContactAreaCm2: summary.peakContactAreaCm2,
      peakPressureIndex: summary.peakPressureIndex,
      centreRow: summary.centreOfPressure?.row,
      centreCol: summary.centreOfPressure?.col,
    });
    const action = JSON.stringify({ index: { _index: esIndex, _id: id.join(":") } });
    return Buffer.from(`${action}\n${JSON.stringify(labels).slice(0, -1)}${figures}}\n`);
  };

  let open: Bucket | undefined;
  for await (const { header, frames } of runs) {
    const measurer = reader.measurerFor(header);
    const goesOn = open && continues(open.partial.measurer, measurer);
    for (const [index, frame] of frames.entries()) {
      const period = isTimed(header.fields) ? periodOf(frame.timeUs, everyMs) : undefined;
      if (period !== undefined && open?.period === period && (index > 0 || goesOn))
        open.partial.add(frame, undefined);
      else {
        if (open) yield linesOf(open);
        open = { period, partial: PartialSummary.of(measurer, frame, undefined) };
      }
    }
  }
  if (open) yield linesOf(open);
}

/** Elasticsearch types a field by its first value, so a figure that happens to be whole still gets a point. */
function floatMembers(figures: Record<string, number | null | undefined>): string {
  return Object.entries(figures)
    .filter(([, value]) => Number.isFinite(value))
    .map(([key, value]) => `,"${key}":${String(value).replace(/^-?\d+$/, "$&.0")}`)
    .join("");
}
