/** A summary of each second of each recording, as the body of a request to Elasticsearch's bulk API. */
import { keyOf, type Run } from "../../core/header.ts";
import { PartialSummary } from "../../core/summary/partial.ts";
import { Summariser } from "../../core/summary/summariser.ts";
import { continues, Walk } from "../../core/summary/walk.ts";
import { formatTime } from "../../core/time.ts";
import { periodOf } from "./downsample.ts";
import type { ExportOptions } from "./formats.ts";

interface Bucket {
  readonly period: number;
  readonly partial: PartialSummary;
}

export async function* exportEsBulk(
  runs: AsyncIterable<Run>,
  options: ExportOptions,
): AsyncGenerator<Uint8Array> {
  const { everyMs = 1000, esIndex = "matlink", summarySettings } = options;
  const walk = new Walk({}, [], { overrides: summarySettings });
  const latestPeriods = new Map<string, number>();

  const linesOf = ({ period, partial }: Bucket): Uint8Array => {
    const { fields } = partial.gauge;
    const startMs = period * everyMs;
    const id = [fields.device, fields.recording, startMs, everyMs];
    // A period comes twice if times step back or a header changes within it. Neither part may replace the other.
    if (period <= (latestPeriods.get(keyOf(fields)) ?? -Infinity)) id.push(partial.state.first.seq);
    else latestPeriods.set(keyOf(fields), period);

    const summariser = new Summariser(walk.times);
    summariser.add(partial);
    const summary = summariser.finish();
    const labels = {
      "@timestamp": formatTime(startMs * 1000),
      periodMs: everyMs,
      device: fields.device,
      recording: fields.recording,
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
    const gauge = walk.gaugeFor(header);
    const goesOn = open && continues(open.partial.gauge, gauge);
    for (const [index, frame] of frames.entries()) {
      const period = periodOf(frame.timeUs, everyMs);
      if (open?.period === period && (index > 0 || goesOn)) open.partial.add(frame, undefined);
      else {
        if (open) yield linesOf(open);
        open = { period, partial: PartialSummary.of(gauge, frame, undefined) };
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
