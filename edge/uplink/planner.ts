import { type Range, subtract, union } from "../../core/ranges.ts";
import { keyOf, type RecordingName } from "../../core/recording/header.ts";
import type { Outbox } from "./outbox.ts";
import type { Lane, SendWindow } from "./send-window.ts";

export interface Pacing {
  readonly batchFrames: number;
  /** How long live frames wait for a batch to fill. */
  readonly batchLatencyMs: number;
  /** Undefined for no cap. */
  readonly backlogBytesPerS?: number | undefined;
}

/** Frames to send, or with `reason` a loss to declare. */
export interface Task {
  readonly name: RecordingName;
  readonly range: Range;
  readonly reason?: string;
}

/** The uplink is pumped only every 100 ms, so the cap lets this much unused time be made up. */
const CAP_CREDIT_MS = 200;

/** Decides what to send next. It does no I/O and reads no clock. */
export class Planner {
  readonly #outbox: Pick<Outbox, "owed" | "live">;
  readonly #window: SendWindow;
  readonly #pacing: Pacing;
  /** The live lane sends each frame from here on, once. All that is still owed below it is backlog. */
  #liveFrom = 0;
  #liveDueAtMs: number | undefined;
  #backlogAtMs = -Infinity;
  #flushing = false;

  constructor(outbox: Pick<Outbox, "owed" | "live">, window: SendWindow, pacing: Pacing) {
    this.#outbox = outbox;
    this.#window = window;
    this.#pacing = pacing;
  }

  /** From now on, live frames do not wait for their batch to fill. */
  flush(): void {
    this.#flushing = true;
  }

  next(lane: Lane, nowMs: number): Task | undefined {
    const live = this.#outbox.live();
    if (live) this.#liveFrom = Math.max(this.#liveFrom, live.range[0]);
    return lane === "live" ? live && this.#nextLive(live, nowMs) : this.#nextBacklog(live?.name, nowMs);
  }

  sent(lane: Lane, [, end]: Range, bytes: number, nowMs: number): void {
    if (lane === "live") {
      this.#liveFrom = Math.max(this.#liveFrom, end);
      this.#liveDueAtMs = undefined;
    } else {
      const takesMs = (1000 * bytes) / (this.#pacing.backlogBytesPerS ?? Infinity);
      this.#backlogAtMs = Math.max(this.#backlogAtMs, nowMs - CAP_CREDIT_MS) + takesMs;
    }
  }

  /** The batch had to be smaller than asked, so the rest of it is due now. */
  sentShort(lane: Lane, nowMs: number): void {
    if (lane === "live") this.#liveDueAtMs = nowMs;
  }

  #nextLive({ name, range: [, end] }: Task, nowMs: number): Task | undefined {
    const { batchFrames, batchLatencyMs } = this.#pacing;
    const waiting = end - this.#liveFrom;
    if (waiting <= 0) return undefined;
    this.#liveDueAtMs ??= nowMs + batchLatencyMs;
    const due = waiting >= batchFrames || nowMs >= this.#liveDueAtMs || this.#flushing;
    if (!due || !this.#window.mayFly("live", keyOf(name), nowMs)) return undefined;
    return { name, range: [this.#liveFrom, this.#liveFrom + Math.min(waiting, batchFrames)] };
  }

  #nextBacklog(liveName: RecordingName | undefined, nowMs: number): Task | undefined {
    if (nowMs < this.#backlogAtMs) return undefined;
    for (const { name, frames, losses } of this.#outbox.owed()) {
      const key = keyOf(name);
      if (!this.#window.mayFly("backlog", key, nowMs)) {
        if (this.#window.isHeld("backlog", key)) continue;
        return undefined;
      }
      for (const { range, reason } of losses) {
        const [unsent] = subtract([range], this.#window.inFlight(key, "loss"));
        if (unsent) return { name, range: unsent, reason };
      }
      const live: Range[] = liveName && keyOf(liveName) === key ? [[this.#liveFrom, Infinity]] : [];
      const [unsent] = subtract(frames, union(this.#window.inFlight(key, "frames"), live));
      if (unsent)
        return { name, range: [unsent[0], Math.min(unsent[1], unsent[0] + this.#pacing.batchFrames)] };
    }
    return undefined;
  }
}
