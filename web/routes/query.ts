/** Reads what a request asks for. Each throws UsageError or a Refusal that names the parameter. */
import * as v from "valibot";
import { UsageError } from "../../core/errors.ts";
import { listDevices } from "../../core/recording/device-list.ts";
import type { Mats, ServedMat } from "../../core/serving/mats.ts";
import { parseQuestion, type Question } from "../../core/summary/window-question.ts";
import { describeIssue, integerSchema } from "../../core/validate.ts";
import { HTTP_LIMITS } from "../api/limits.ts";
import { Refusal, type RouteContext } from "../request-context.ts";

/** An empty parameter means the same as none. */
export function queryOf<Output>(context: RouteContext, schema: v.GenericSchema<unknown, Output>): Output {
  const given = Object.entries(context.req.query()).filter(([, value]) => value !== "");
  const parsed = v.safeParse(schema, Object.fromEntries(given), { abortEarly: true });
  if (!parsed.success) throw new UsageError(describeIssue(parsed.issues[0]));
  return parsed.output;
}

export function wholeNumber(min: number, max: number): v.GenericSchema<string, number> {
  return v.pipe(v.string(), v.transform(Number), integerSchema(min, max));
}

export function questionOf(context: RouteContext): Question {
  return parseQuestion(context.req.query(), context.var.nowUs());
}

/** For answers whose cost grows with the window. It ends now, unless the request says otherwise. */
export function boundedQuestionOf(context: RouteContext): Question & { fromUs: number; toUs: number } {
  const question = questionOf(context);
  const { fromUs, toUs = Math.ceil(context.var.nowUs() / 1e6) * 1e6 } = question;
  if (fromUs === undefined) throw new UsageError("from: is required, or else lastS");
  if (fromUs >= toUs) throw new UsageError("from: is in the future");
  // The second allows for rounding now up.
  if (toUs - fromUs > (HTTP_LIMITS.windowDays * 86_400 + 1) * 1e6)
    throw new UsageError(
      `from, to: are more than ${HTTP_LIMITS.windowDays} days apart. Ask for it in parts.`,
    );
  return { ...question, fromUs, toUs };
}

/** The mat that `device` names, or only its `recording`. */
export async function matOf(context: RouteContext, mats: Mats): Promise<ServedMat> {
  const mat = await matNamed(context.req.query("device"), mats);
  const recording = context.req.query("recording");
  if (!recording) return mat;
  if (!mat.narrowedTo) throw new UsageError("recording: only a sink takes it");
  const narrowed = await mat.narrowedTo(recording);
  if (!narrowed) throw new Refusal(404, `recording: ${mat.device} has no such recording`);
  return narrowed;
}

/** The name may be left out where there is only one. */
async function matNamed(device: string | undefined, mats: Mats): Promise<ServedMat> {
  const named = device ? await mats.find(device) : undefined;
  if (named) return named;
  const devices = await mats.devices();
  const names = listDevices(devices, device);
  if (!device && devices.length > 1)
    throw new UsageError(`device: is required, as there are several: ${names}`);
  const only = !device && devices[0] && (await mats.find(devices[0]));
  if (only) return only;
  throw new Refusal(404, `device: there is no such mat here${names ? `, only ${names}` : " yet"}`);
}

/** Ends the work when the client goes, or when it has taken too long. */
export function signalOf({ env: { done } }: RouteContext): AbortSignal {
  const work = new AbortController();
  const seconds = HTTP_LIMITS.computeMs / 1000;
  const timer = setTimeout(
    () => work.abort(new Refusal(422, `The answer took over ${seconds} s. Ask for a shorter window.`)),
    HTTP_LIMITS.computeMs,
  );
  const end = (): void => {
    clearTimeout(timer);
    work.abort(done.reason);
  };
  if (done.aborted) end();
  else done.addEventListener("abort", end, { once: true });
  return work.signal;
}
