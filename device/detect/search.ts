import { setTimeout as sleep } from "node:timers/promises";
import type { Read } from "../serial/connection.ts";
import type { Finding, SizeHint } from "./finding.ts";
import type { ListeningPort } from "./listening-port.ts";
import { recognise, SAMPLE_BYTES } from "./recognise.ts";
import { looksLikeText } from "./text-dialect.ts";

/** Those of the built-in profiles and of Arduino examples, the commonest first. */
export const USUAL_BAUDS = [
  115_200, 9600, 2_000_000, 1_000_000, 500_000, 921_600, 250_000, 57_600, 230_400, 460_800, 38_400, 19_200,
] as const;

const LOOK_MS = 100;

/** Opening rebooted the mat, so the first rate gets time for a boot and for a slow mat's first frame. */
const FIRST_STAY_MS = 8000;
const QUICK_STAY_MS = 1000;

/** Six frames of the slowest mat. */
const LONG_STAY_MS = 31_000;

/** Lines that have come this long with no break are frames, not the rows of one. */
const PROVISIONAL_MS = 4000;
const BURST_GAP_MS = 500;
const LEAST_BURSTS = 5;

/** An unknown layout is judged from its values, so it gets more of them than a known one needs. */
const SECOND_LOOK_MS = 1000;

export interface Search {
  readonly hint: SizeHint;
  /** The port is open at the first. */
  readonly bauds: readonly number[];
  readonly signal: AbortSignal;
  /** Default: `recognise`. */
  readonly identify?: typeof recognise | undefined;
  onBaud?(baud: number): void;
}

export interface SearchResult {
  readonly finding?: Finding | undefined;
  /** With no finding, the most that any rate brought. */
  readonly heard: { readonly baud: number; readonly bytes: Uint8Array };
}

/** Listens at each baud rate in turn until the bytes make sense, the port is lost or the signal aborts. */
export async function searchPort(port: ListeningPort, search: Search): Promise<SearchResult> {
  const { bauds, signal } = search;
  let heard: SearchResult["heard"] = { baud: port.baud, bytes: new Uint8Array(0) };
  const stays = bauds.map((baud, index) => ({ baud, stayMs: index === 0 ? FIRST_STAY_MS : QUICK_STAY_MS }));
  for (const [index, { baud, stayMs }] of stays.entries()) {
    if (!(await port.setBaud(baud))) continue;
    if (index === 0 || stays[index - 1]?.baud !== baud) search.onBaud?.(baud);
    const finding = await listen(port, search, stayMs);
    const { bytes } = port.capture;
    if (finding) return { finding, heard: { baud, bytes } };
    if (signal.aborted || port.lost)
      return { heard: bytes.length > heard.bytes.length ? { baud, bytes } : heard };
    // A wrong rate can bring more bytes than the right one, so the first that brings any is kept for a report.
    if (heard.bytes.length === 0 || baud === heard.baud) heard = { baud, bytes };
    // A slow mat needs a long stay, which is affordable only at the two commonest rates.
    if (index < 2 && index < bauds.length && bytes.length > 0 && bytes.length < SAMPLE_BYTES) {
      stays.push({ baud, stayMs: LONG_STAY_MS });
    }
  }
  return { heard };
}

/** A slow mat's one frame may be a burst of lines, so bursts are counted as well as time. */
function hasHadSeveralFrames(reads: readonly Read[], sinceFirstMs: number): boolean {
  const timesMs = reads.map(({ timeUs }) => (timeUs - (reads[0]?.timeUs ?? 0)) / 1000);
  const bursts = [...timesMs.slice(1), sinceFirstMs].filter(
    (atMs, index) => atMs - (timesMs[index] ?? 0) > BURST_GAP_MS,
  ).length;
  return sinceFirstMs > PROVISIONAL_MS && (bursts === 0 || bursts >= LEAST_BURSTS);
}

async function listen(
  port: ListeningPort,
  { hint, signal, identify = recognise }: Search,
  stayMs: number,
): Promise<Finding | undefined> {
  const startMs = performance.now();
  let firstByteMs: number | undefined;
  let foundMs: number | undefined;
  let looked = { bytes: 0, atMs: 0 };
  let finding: Finding | undefined;
  for (;;) {
    await sleep(LOOK_MS);
    const nowMs = performance.now();
    const ending = signal.aborted || port.lost;
    const { bytes, pausesAt } = port.capture;
    if (bytes.length > 0) firstByteMs ??= nowMs;
    const overdue = nowMs - startMs > (looksLikeText(bytes) && bytes.length > 16 ? LONG_STAY_MS : stayMs);
    const due =
      bytes.length > 1.5 * looked.bytes || nowMs - looked.atMs > SECOND_LOOK_MS / 2 || ending || overdue;
    if (bytes.length !== looked.bytes && due) {
      finding = identify(bytes, hint, pausesAt);
      looked = { bytes: bytes.length, atMs: nowMs };
      foundMs = finding && (foundMs ?? nowMs);
    }
    if (ending) return finding;
    if (!finding) {
      if (overdue || bytes.length >= 4 * SAMPLE_BYTES) return undefined;
    } else if (finding.provisional) {
      if (overdue || hasHadSeveralFrames(port.reads, nowMs - (firstByteMs ?? nowMs))) return finding;
    } else if (finding.builtIn || nowMs - (foundMs ?? nowMs) > SECOND_LOOK_MS) return finding;
  }
}
