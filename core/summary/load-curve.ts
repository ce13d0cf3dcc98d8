/** Load from the frames themselves. A timeline has two samples a second, which would miss the shape of a footstep. */
import type { Unit } from "../recording/calibration.ts";
import { formatTime } from "../recording/time.ts";
import type { FrameFinder } from "./frame-finder.ts";
import { FrameMeasurer } from "./frame-measurer.ts";
import type { TimelineWindow } from "./timeline.ts";

export interface LoadCurve {
  readonly from: string;
  /** Of the latest frames. Those in another unit are left out. */
  readonly unit: Unit;
  readonly newtonsPerUnit?: number | undefined;
  /** The first frame of each step, in seconds since `from`. A null load marks missing frames. */
  readonly points: [atS: number, load: number | null][];
}

export async function traceLoad(
  finder: FrameFinder,
  { fromUs, toUs, steps }: TimelineWindow,
): Promise<LoadCurve> {
  let points: LoadCurve["points"] = [];
  let measurer: FrameMeasurer | undefined;
  let next: { recording: string; seq: number } | undefined;
  let isBroken = false;
  let lastStep = -1;
  for await (const { header, frames } of finder.runs(
    ({ earliestUs, latestUs }) => latestUs >= fromUs && earliestUs < toUs,
  )) {
    const { recording } = header.fields;
    const unit = measurer?.calibration.unit;
    if (measurer?.fields.recording !== recording) measurer = new FrameMeasurer(header.fields);
    if (measurer.calibration.unit !== unit) points = [];
    for (const { seq, timeUs, cells } of frames) {
      isBroken ||= next?.recording !== recording || next.seq !== seq;
      next = { recording, seq: seq + 1 };
      const step = Math.floor((steps * (timeUs - fromUs)) / (toUs - fromUs));
      if (step <= lastStep || step >= steps) continue;
      const atS = (timeUs - fromUs) / 1e6;
      if (isBroken && points.length > 0) points.push([atS, null]);
      points.push([atS, measurer.sumsOf(measurer.valuesOf(cells)).load]);
      isBroken = false;
      lastStep = step;
    }
  }
  return {
    from: formatTime(fromUs),
    unit: measurer?.calibration.unit ?? "counts",
    newtonsPerUnit: measurer?.newtonsPerUnit,
    points,
  };
}
