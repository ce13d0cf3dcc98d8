import { type ClockAnchor, steadyTimeOf } from "../../core/recording/clock.ts";
import type { Wanted } from "../../core/recording/source.ts";
import type { SystemClock } from "../clock/clock-watch.ts";
import { scanSegment } from "../spool/segment-reader.ts";
import type { Spool } from "../spool/spool.ts";
import type { SpooledRecording } from "../spool/spooled-recording.ts";

/** While a backlog drains, its oldest frame is a new one each time, and finding it reads part of a segment. */
const SCAN_AGAIN_US = 30_000_000;

interface Place {
  readonly recording: SpooledRecording;
  readonly seq: number;
}

interface Stamp {
  readonly timeUs: number;
  readonly clock: ClockAnchor | undefined;
}

/** The age of the oldest frame that the sink lacks. Only a backlog that has left memory costs a read. */
export class BacklogAge {
  readonly #spool: Spool;
  readonly #clock: SystemClock;
  #known: (Place & Stamp) | undefined;
  #scannedAtUs = -Infinity;

  constructor(spool: Spool, clock: SystemClock) {
    this.#spool = spool;
    this.#clock = clock;
  }

  /** As of the last `update`. Undefined if the frame has not been found. */
  get seconds(): number | undefined {
    if (!this.#oldest()) return 0;
    if (!this.#known) return undefined;
    const { timeUs, clock } = this.#known;
    const ageUs =
      clock?.boot === this.#clock.boot()
        ? this.#clock.monotonicUs() - steadyTimeOf(timeUs, clock)
        : this.#clock.wallUs() - timeUs;
    return Math.max(0, ageUs / 1e6);
  }

  /** Never rejects. */
  async update(): Promise<void> {
    const oldest = this.#oldest();
    if (oldest && oldest.recording === this.#known?.recording && oldest.seq === this.#known.seq) return;
    let stamp = oldest && this.#fromMemory(oldest);
    if (oldest && !stamp) {
      if (this.#clock.monotonicUs() - this.#scannedAtUs < SCAN_AGAIN_US) return;
      this.#scannedAtUs = this.#clock.monotonicUs();
      stamp = await this.#fromDisk(oldest).catch(() => undefined);
    }
    this.#known = oldest && stamp && { ...oldest, ...stamp };
  }

  #oldest(): Place | undefined {
    const spool = this.#spool;
    for (const recording of spool.catalogue.recordings) {
      if (recording.isDelivered) continue;
      const end = recording === spool.recording ? spool.buffer.end : recording.end;
      const [range] = end > 0 ? recording.unsettled([[0, end]]) : [];
      if (range) return { recording, seq: range[0] };
    }
    return undefined;
  }

  #fromMemory({ recording, seq }: Place): Stamp | undefined {
    const run = recording === this.#spool.recording ? this.#spool.buffer.run([seq, seq + 1]) : undefined;
    return run?.frames[0] && { timeUs: run.frames[0].timeUs, clock: run.header.fields.clock };
  }

  /** Reads each commit's index, and decodes no frame. */
  async #fromDisk({ recording, seq }: Place): Promise<Stamp | undefined> {
    const segment = recording.segmentAt(seq);
    if (!segment) return undefined;
    let stamp: Stamp | undefined;
    const wanted: Wanted = ({ range, earliestUs }, header) => {
      if (range[1] > seq) stamp = { timeUs: earliestUs, clock: header.fields.clock };
      return false;
    };
    // A copy, so that a read error here does not count towards giving the segment's sectors up.
    for await (const _ of scanSegment(recording, { ...segment }, { wanted })) if (stamp) break;
    return stamp;
  }
}
