/** The frame that stands for an imported file. Its last is usually empty, as the foot has left the plate. */

import { formatTime } from "../../../core/recording/time.ts";
import type { LoadCurve } from "../../../core/summary/load-curve.ts";
import type { FramesAnswer } from "../../api/answers.ts";
import { timeUsOf } from "../formatting.ts";
import { type Api, queryFor } from "./api.ts";
import { type Picture, picturesOf } from "./pictures.ts";

/** Several steps. The server reads every frame of it. */
const SEARCHED_US = 10e6;

/** The most loaded frame shortly before the `last`. Undefined for a gateway's recording, whose last frame is the news. */
export async function previewFrameOf(
  api: Api,
  last: Picture,
  signal: AbortSignal,
): Promise<Picture | undefined> {
  const { device, recording, imported } = last.measurer.fields;
  if (!imported) return undefined;
  const window = queryFor({ fromUs: last.timeUs - SEARCHED_US, toUs: last.timeUs + 1 });
  const { from, points } = await api.get<LoadCurve>("load", { device, recording, ...window }, signal);
  const [fullest] = points.toSorted(([, a], [, b]) => (b ?? 0) - (a ?? 0));
  if (!fullest?.[1]) return undefined;
  const at = formatTime(timeUsOf(from) + Math.round(fullest[0] * 1e6));
  return picturesOf(await api.get<FramesAnswer>("frame", { device, recording, at }, signal))[0];
}
