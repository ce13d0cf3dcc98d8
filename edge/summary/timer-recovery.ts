import { messageOf } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import type { DeviceAnchor } from "../../core/recording/clock.ts";
import type { Outline } from "../../core/recording/source.ts";
import type { Handover } from "../../core/summary/handover.ts";
import { lookBack, type Past, type PastRecording } from "../../core/summary/look-back.ts";
import { readHeader } from "../spool/segment-reader.ts";
import type { Spool } from "../spool/spool.ts";
import { SpoolArchive } from "../spool/spool-archive.ts";
import type { SpooledRecording } from "../spool/spooled-recording.ts";
import type { LiveSummariser } from "./live-summariser.ts";

/** A load that has lain still for longer is no person. */
const ENOUGH_US = 24 * 3600e6;

/** Events wait for the search, so after this long it makes do with what it has found. */
const SEARCH_MS = 15_000;

/** Finds in the spool how the recording before this one ended. It writes nothing, and the mat is read meanwhile. */
export class TimerRecovery {
  readonly #spool: Spool;
  readonly #live: LiveSummariser;
  readonly #log: Log;
  readonly #ending = new AbortController();
  #search: { readonly sinceMs: number; readonly done: Promise<void> } | undefined;
  #best: Handover | undefined;

  /** Before the first frame. */
  constructor(spool: Spool, live: LiveSummariser, log: Log) {
    this.#spool = spool;
    this.#live = live;
    this.#log = log;
    if (this.#follows === undefined) this.stop();
    else live.awaitHandover();
  }

  /** It starts once the mat has sent a frame. The promise, which never rejects, is for the search under way. */
  tick(nowMs: number): Promise<void> | undefined {
    if (this.#ending.signal.aborted || this.#spool.buffer.end === 0) return undefined;
    this.#search ??= { sinceMs: nowMs, done: this.#lookBack() };
    if (nowMs - this.#search.sinceMs > SEARCH_MS) this.#deliver();
    return this.#search.done;
  }

  stop(): void {
    this.#ending.abort();
  }

  get #follows(): string | undefined {
    return this.#spool.catalogue.recordings.at(-2)?.recording;
  }

  async #lookBack(): Promise<void> {
    const { signal } = this.#ending;
    try {
      for await (const handover of lookBack(new SpoolPast(this.#spool), this.#follows, ENOUGH_US, { signal }))
        this.#best = handover;
    } catch (error) {
      if (!signal.aborted)
        this.#log.warn(`Could not read the timers from before the restart: ${messageOf(error)}`);
    }
    this.#deliver();
  }

  #deliver(): void {
    if (!this.#ending.signal.aborted) this.#live.takeOver(this.#best);
    this.stop();
  }
}

/** Opens only the recordings that are asked for, where a spool may have thousands. */
class SpoolPast implements Past {
  readonly archive: OutliningArchive;
  readonly anchors: DeviceAnchor[] = [];
  readonly #spool: Spool;
  readonly #found = new Map<string, PastRecording>();

  constructor(spool: Spool) {
    this.#spool = spool;
    this.archive = new OutliningArchive(spool.catalogue, true);
  }

  async find(id: string): Promise<PastRecording | undefined> {
    const { device } = this.#spool.recording;
    const recording = this.#spool.catalogue.find({ device, recording: id });
    const segment = recording?.segments.at(-1);
    if (!recording || !segment || this.#found.has(id)) return this.#found.get(id);
    // The last anchor of a recording corrects the clock that it started with.
    const anchor = (await readHeader(recording, segment))?.fields.clock;
    if (anchor) this.anchors.push({ device, anchor });
    this.#found.set(id, { outline: await this.archive.outlineOf(recording), frames: recording.end });
    return this.#found.get(id);
  }
}

class OutliningArchive extends SpoolArchive {
  override outlineOf(recording: SpooledRecording): Promise<Outline> {
    return super.outlineOf(recording);
  }
}
