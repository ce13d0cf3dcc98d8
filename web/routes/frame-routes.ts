/**
 * Frames to draw. Nothing is pushed: a page asks for more when it has shown what it has, and each answer is
 * bounded. So the server keeps nothing for a viewer, however slow, and any sink of a group can give the next answer.
 */

import * as v from "valibot";
import { UsageError } from "../../core/errors.ts";
import type { Frame } from "../../core/recording/frame.ts";
import { type Header, importOf, type Run } from "../../core/recording/header.ts";
import { formatTime, parseTime, TIME_HINT } from "../../core/recording/time.ts";
import type { Mats, ServedMat } from "../../core/serving/mats.ts";
import { FrameFinder } from "../../core/summary/frame-finder.ts";
import { traceLoad } from "../../core/summary/load-curve.ts";
import { DEFAULT_STEPS } from "../../core/summary/window-question.ts";
import { TimeSlices } from "../../core/time-slices.ts";
import type { ExtentAnswer, FramesAnswer, ImportEntry, ImportsAnswer } from "../api/answers.ts";
import { AT_ONCE, HTTP_LIMITS } from "../api/limits.ts";
import { ConcurrencyLimit } from "../guards/concurrency-limit.ts";
import type { RouteContext, Routes } from "../request-context.ts";
import { boundedQuestionOf, matOf, queryOf, questionOf, signalOf, wholeNumber } from "./query.ts";

/** A replay takes what has been found by then, and asks again. */
const SAMPLE_MS = 250;

const STEP_HINT = "must be milliseconds, from 0.001 up to a day";

const thinning = {
  stepMs: v.optional(
    v.pipe(
      v.string(),
      v.transform(Number),
      v.number(STEP_HINT),
      v.minValue(0.001, STEP_HINT),
      v.maxValue(86_400_000, STEP_HINT),
    ),
    "0.001",
  ),
  limit: v.optional(wholeNumber(1, HTTP_LIMITS.framesPerAnswer), "100"),
};

const framesQuery = v.object(thinning);

const liveQuery = v.object({
  ...thinning,
  after: v.optional(
    v.pipe(
      v.string(),
      v.regex(/^[\w.-]{1,64}:\d{1,15}$/, "must be RECORDING:SEQ"),
      v.transform((text) => ({ recording: text.replace(/:.*/, ""), seq: Number(text.replace(/.*:/, "")) })),
    ),
  ),
});

const frameQuery = v.object({ at: v.pipe(v.string(), v.transform(parseTime), v.number(TIME_HINT)) });

export function frameRoutes(mats: Mats): Routes {
  const searches = new ConcurrencyLimit(AT_ONCE[mats.role].searches, "searches for frames");
  const finderOf = async (context: RouteContext): Promise<FrameFinder> => {
    const { archive, scope } = await matOf(context, mats);
    searches.take(context);
    return FrameFinder.open(archive, scope, signalOf(context));
  };
  return {
    "/api/live": async (context) => {
      const { after, stepMs, limit } = queryOf(context, liveQuery);
      const run = await (await matOf(context, mats)).newest(after);
      const frames = run ? thinned(run.frames, stepMs * 1000).slice(-maxFramesOf(run.header, limit)) : [];
      return context.json(answerOf(run && { header: run.header, frames }));
    },

    "/api/frame": async (context) => {
      const { at } = queryOf(context, frameQuery);
      return context.json(answerOf(await (await finderOf(context)).frameAt(at)));
    },

    "/api/frames": async (context) => {
      const { stepMs, limit } = queryOf(context, framesQuery);
      const { fromUs = 0, toUs = Infinity } = questionOf(context);
      const finder = await finderOf(context);
      const endMs = performance.now() + SAMPLE_MS;
      const isEnough = ({ header, frames }: Run): boolean =>
        frames.length >= maxFramesOf(header, limit) || performance.now() > endMs;
      const sample = await finder.sample({ fromUs, toUs, stepUs: Math.round(stepMs * 1000), isEnough });
      const passedOver = sample?.passedOver.length ? sample.passedOver : undefined;
      return context.json({ ...answerOf(sample), passedOver });
    },

    "/api/load": async (context) => {
      const { fromUs, toUs, steps = DEFAULT_STEPS } = boundedQuestionOf(context);
      if (toUs - fromUs > HTTP_LIMITS.loadWindowS * 1e6)
        throw new UsageError(
          `from, to: are more than ${HTTP_LIMITS.loadWindowS} s apart. Ask /api/timeline.`,
        );
      return context.json(await traceLoad(await finderOf(context), { fromUs, toUs, steps }));
    },

    "/api/extent": async (context) => {
      const extent = await (await finderOf(context)).extent();
      return context.json({
        from: extent ? formatTime(extent.fromUs) : null,
        to: extent ? formatTime(extent.toUs) : null,
      } satisfies ExtentAnswer);
    },

    "/api/imports": async (context) => {
      const mat = await matOf(context, mats);
      searches.take(context);
      return context.json(await importsOf(mat, signalOf(context)));
    },
  };
}

/** A file's sensors, and files with no date, share a device and their times. Only their recordings tell them apart. */
async function importsOf(mat: ServedMat, signal: AbortSignal): Promise<ImportsAnswer> {
  if (!mat.narrowedTo) return { imports: [] };
  const slices = new TimeSlices();
  const imports: ImportEntry[] = [];
  let finder: FrameFinder | undefined;
  for (const outline of (await mat.archive.outlines(mat.scope)).toReversed()) {
    if (imports.length === HTTP_LIMITS.importsPerAnswer) break;
    await slices.giveWay();
    signal.throwIfAborted();
    const { recording, header } = outline;
    const found = header && importOf(header.fields);
    if (!found) continue;
    finder ??= await FrameFinder.open(mat.archive, mat.scope, signal);
    const extent = await finder.narrowedTo(recording).extent();
    if (extent)
      imports.unshift({
        recording,
        sensor: found.sensor,
        from: formatTime(extent.fromUs),
        to: formatTime(extent.toUs),
      });
  }
  return { imports };
}

function maxFramesOf({ fields: { rows, cols } }: Header, limit: number): number {
  return Math.min(limit, Math.floor(HTTP_LIMITS.cellsPerAnswer / (rows * cols)));
}

/** The last frame of each step, so that the newest is always among them. */
function thinned(frames: readonly Frame[], stepUs: number): Frame[] {
  const stepOf = (frame: Frame | undefined): number | undefined => frame && Math.floor(frame.timeUs / stepUs);
  return frames.filter((frame, index) => stepOf(frame) !== stepOf(frames[index + 1]));
}

function answerOf(run: Run | undefined): FramesAnswer {
  if (!run?.frames.length) return { header: null, frames: [] };
  // The times are corrected already.
  const { clock: _, ...header } = run.header.fields;
  return {
    header,
    frames: run.frames.map(({ seq, timeUs, cells }) => ({
      seq,
      time: formatTime(timeUs),
      cells: Array.from(cells),
    })),
  };
}
