/** Whether frames arrive: by the running gateway's word, or by reading a free port as a gateway would. */
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import type { Frame, Size } from "../../core/recording/frame.ts";
import type { ReportedStatus } from "../../core/wire/status.ts";
import { ListeningPort } from "../../device/detect/listening-port.ts";
import { recognise, SAMPLE_BYTES } from "../../device/detect/recognise.ts";
import { searchPort, USUAL_BAUDS } from "../../device/detect/search.ts";
import { looksLikeText } from "../../device/detect/text-dialect.ts";
import type { Mat } from "../../device/mat.ts";
import type { Profile } from "../../device/profile/profile.ts";
import { type OpenPort, openPort } from "../../device/serial/port.ts";
import { SerialMat } from "../../device/serial/serial-mat.ts";
import { monotonicUs } from "../../edge/clock/system-clock.ts";
import type { MatSettings } from "../config/mat-settings.ts";
import { openMat } from "../open-mat.ts";
import { profileFlags } from "../probe/report.ts";
import { withTimeLimit } from "../stop-signal.ts";
import { formatCount, plural } from "../terminal/wording.ts";
import { fail, failWith, pass, skip, type Verdict } from "./verdict.ts";

/** Some frames of the mat, from which to work out how fast a spool fills. */
export interface Sample {
  readonly size: Size;
  readonly rateHz: number;
  readonly frames: readonly Frame[];
}

export interface Hearing {
  readonly verdict: Verdict;
  readonly sample?: Sample | undefined;
}

export interface Listening {
  readonly waitMs: number;
  /** Aborts when a gateway starts and wants the port. */
  readonly signal: AbortSignal;
  readonly log: Log;
}

const TIMING_US = 1_000_000;
const SEARCH_MS = 45_000;

/** One bad frame is no fault: a reader starts in the middle of one. */
const isNoisy = (frames: number, badFrames: number): boolean => badFrames > 1 + frames / 50;

const NOISE_FIX = "Check the cable and the mat's supply, and that the profile and its size are this mat's.";
const SILENCE_FIX =
  "Check the mat's power and cable, and that this is its port. A mat that waits for a command needs its own profile and baud rate.";

export function framesByGateway({ mat, health }: ReportedStatus): Verdict {
  if (!mat) return skip("The gateway's status does not say.");
  if (mat.state !== "reading")
    return failWith(
      mat.problem ?? `The mat is ${mat.state}.`,
      `${SILENCE_FIX} With the gateway stopped, this check says more.`,
    );
  const rate = health?.frameRateHz ? `, at ${health.frameRateHz} Hz` : "";
  const found = `The gateway has read ${plural(mat.frames, "frame")}${rate}, and ${formatCount(mat.badFrames)} bad.`;
  return isNoisy(mat.frames, mat.badFrames) ? fail(found, NOISE_FIX) : pass(found);
}

export async function listenForFrames(settings: MatSettings, listening: Listening): Promise<Hearing> {
  const { waitMs, signal, log } = listening;
  if (settings.kind === "serial") return hearProfile(settings.path, settings.profile, listening);
  const fix = "Give --profile. `matlink probe` helps to find it.";
  try {
    const mat = await openMat(settings, withTimeLimit(signal, SEARCH_MS), log);
    return (
      (mat && (await read(mat, waitMs, signal))) ?? { verdict: fail("Listening found no profile.", fix) }
    );
  } catch (error) {
    return { verdict: fail(messageOf(error), fix) };
  }
}

async function hearProfile(path: string, profile: Profile, listening: Listening): Promise<Hearing> {
  const { waitMs, signal, log } = listening;
  const kept: Uint8Array[] = [];
  let byteCount = 0;
  let refusal: string | undefined;
  const refused = new AbortController();
  const openCounted: OpenPort = (node, portSettings, { data, lost }) =>
    openPort(node, portSettings, {
      lost,
      data(chunk) {
        if (byteCount < SAMPLE_BYTES) kept.push(new Uint8Array(chunk));
        byteCount += chunk.length;
        data(chunk);
      },
    }).catch((error: unknown) => {
      refusal = `${path}: ${messageOf(error)}`;
      refused.abort();
      throw error;
    });
  const mat = new SerialMat({ path, profile, openPort: openCounted, monotonicUs, log });
  const limitMs = waitMs + profile.bootMs + profile.pollMs;
  const hearing = await read(mat, limitMs, AbortSignal.any([signal, refused.signal]));
  if (hearing) return hearing;
  if (refusal) return { verdict: failWith(refusal, "`matlink probe` lists the ports.") };
  if (byteCount === 0 || signal.aborted)
    return { verdict: fail(`${path} opens, but not one byte came in ${limitMs / 1000} s.`, SILENCE_FIX) };
  return { verdict: await explainBytes(path, profile, { byteCount, bytes: Buffer.concat(kept) }, signal) };
}

/** Undefined if no frame came. */
async function read(mat: Mat, limitMs: number, signal: AbortSignal): Promise<Hearing | undefined> {
  const frames: Frame[] = [];
  let badBefore = 0;
  mat.start((cells, timeUs) => {
    // What a board prints as it boots is no fault.
    if (frames.length === 0) badBefore = mat.health().badFrames;
    frames.push({ seq: frames.length, timeUs, cells });
  });
  const spanUs = (): number => (frames.at(-1)?.timeUs ?? 0) - (frames[0]?.timeUs ?? 0);
  const endMs = performance.now() + limitMs;
  do await sleep(50);
  while (spanUs() < TIMING_US && performance.now() < endMs && !signal.aborted);
  const badFrames = mat.health().badFrames - badBefore;
  await mat.stop();
  if (frames.length === 0) return undefined;

  // The first frames come out together, once the marker is trusted, so the rate is of the later half.
  const timed = frames.slice(frames.length > 3 ? frames.length >> 1 : 0);
  const rateHz = (1e6 * (timed.length - 1)) / ((timed.at(-1)?.timeUs ?? 0) - (timed[0]?.timeUs ?? 0));
  const sample = Number.isFinite(rateHz) ? { size: mat.size, rateHz, frames } : undefined;
  const what = plural(frames.length, mat.simulated ? "simulated frame" : "frame");
  const rate = sample ? `, at ${Number(rateHz.toPrecision(2))} Hz` : "";
  const found = `${what} of ${mat.size.rows}×${mat.size.cols} came${rate}, and ${badFrames} bad.`;
  return { verdict: isNoisy(frames.length, badFrames) ? fail(found, NOISE_FIX) : pass(found), sample };
}

/** Listens at each usual rate, and writes nothing, to tell a wrong baud rate from a wrong profile. */
async function explainBytes(
  path: string,
  profile: Profile,
  { byteCount, bytes }: { byteCount: number; bytes: Uint8Array },
  signal: AbortSignal,
): Promise<Verdict> {
  const found = `${plural(byteCount, "byte")} came at ${profile.baud} baud, and made no frame.`;
  // The first rate gets the longest stay, which would be wasted on one that has brought only noise.
  const others = USUAL_BAUDS.filter((baud) => baud !== profile.baud);
  const bauds =
    looksLikeText(bytes) || recognise(bytes, {}) ? [profile.baud, ...others] : [...others, profile.baud];
  const settings = { ...profile, baud: bauds[0] ?? profile.baud };
  const port = await ListeningPort.open(path, settings, openPort, monotonicUs).catch(() => undefined);
  const search = { hint: {}, bauds, signal: withTimeLimit(signal, SEARCH_MS) };
  const result = port && (await searchPort(port, search).finally(() => port.close()));
  if (!result?.finding)
    return fail(
      `${found} No usual rate or profile fits either.`,
      "Check --baud, --profile, --rows and --cols against the mat's manual or firmware.",
    );
  const { finding, heard } = result;
  const flags = profileFlags(finding, heard.baud);
  const cause =
    heard.baud === profile.baud
      ? "The profile or its size is wrong."
      : `The mat sends at ${heard.baud} baud.`;
  const fix =
    flags && finding.doubts.length === 0
      ? `Use ${flags}.`
      : `\`matlink probe ${path} --baud ${heard.baud}\` writes its profile.`;
  return fail(`${found} ${cause}`, fix);
}
