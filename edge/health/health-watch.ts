/** A gateway's health. Until someone asks, all it does is note three counters every ten seconds. */

import { orNothing } from "../../core/errors.ts";
import { within } from "../../core/tasks.ts";
import type { Health } from "../../core/wire/status.ts";
import type { SystemClock } from "../clock/clock-watch.ts";
import type { SpaceLimits } from "../spool/space-limiter.ts";
import type { Spool } from "../spool/spool.ts";
import { BacklogAge } from "./backlog-age.ts";
import type { Board } from "./board.ts";
import { backlogBytesOf, roomBytesOf, type Space } from "./space-left.ts";

interface Mark {
  readonly atMs: number;
  readonly frames: number;
  readonly syncs: number;
  readonly syncTotalMs: number;
  /** From this mark to the next. */
  longestSyncMs: number;
}

const MARK_MS = 10_000;
const MARKS = 7;

/** The kernel's flag lasts 2 s, which nobody who looks now and then would see. */
const UNDER_VOLTAGE_HOLD_MS = 600_000;

/** A hung disk must not hold back the status that tells of it. The last readings then stand. */
const READ_LIMIT_MS = 250;

/** However often it is asked. */
const READ_AGAIN_MS = 1000;

export class HealthWatch {
  readonly #spool: Spool;
  readonly #limits: SpaceLimits;
  readonly #clock: SystemClock;
  readonly #board: Pick<Board, "read">;
  readonly #backlogAge: BacklogAge;
  readonly #marks: Mark[] = [];
  #reading: Promise<unknown> | undefined;
  #readAtMs = -Infinity;
  #space: Space | undefined;
  #temperatureC: number | undefined;
  /** Undefined with no sensor. */
  #dippedAtMs: number | undefined;

  constructor(spool: Spool, limits: SpaceLimits, clock: SystemClock, board: Pick<Board, "read">) {
    this.#spool = spool;
    this.#limits = limits;
    this.#clock = clock;
    this.#board = board;
    this.#backlogAge = new BacklogAge(spool, clock);
    this.tick();
  }

  tick(): void {
    const atMs = this.#nowMs();
    const last = this.#marks.at(-1);
    if (last && atMs - last.atMs < MARK_MS) return;
    const { syncMeter, buffer } = this.#spool;
    if (last) last.longestSyncMs = syncMeter.longestMs;
    syncMeter.forgetLongest();
    const { count: syncs, totalMs: syncTotalMs } = syncMeter;
    this.#marks.push({ atMs, frames: buffer.end, syncs, syncTotalMs, longestSyncMs: 0 });
    if (this.#marks.length > MARKS) this.#marks.shift();
  }

  /** Never rejects. */
  async measure(): Promise<Health> {
    await this.#readWithinLimit();
    const { catalogue, syncMeter, buffer } = this.#spool;
    const nowMs = this.#nowMs();
    const since = this.#marks[0] as Mark;
    const spanS = (nowMs - since.atMs) / 1000;
    const frameRateHz = spanS >= 1 ? (buffer.end - since.frames) / spanS : undefined;
    const backlogBytes = backlogBytesOf(catalogue);
    const roomBytes = roomBytesOf(
      { usedBytes: catalogue.usedBytes, backlogBytes },
      this.#limits,
      this.#space,
    );
    const syncs = syncMeter.count - since.syncs;
    const longestMs = Math.max(syncMeter.longestMs, ...this.#marks.map((mark) => mark.longestSyncMs));
    const ageS = this.#backlogAge.seconds;
    return {
      frameRateHz: rounded(frameRateHz),
      backlogBytes,
      backlogAgeS: ageS && Math.round(ageS),
      roomHours: rounded(frameRateHz ? roomBytes / (this.#bytesPerFrame() * frameRateHz * 3600) : undefined),
      syncMs: rounded((syncMeter.totalMs - since.syncTotalMs) / syncs),
      syncMaxMs: syncs > 0 || longestMs > 0 ? rounded(longestMs) : undefined,
      // It opens a file in /proc, and so fails in a process that is out of descriptors.
      memoryBytes: orNothing(process.memoryUsage.rss),
      temperatureC: this.#temperatureC,
      underVoltage:
        this.#dippedAtMs === undefined ? undefined : nowMs - this.#dippedAtMs < UNDER_VOLTAGE_HOLD_MS,
    };
  }

  /** Over the whole recording, since an empty mat compresses far better than one in use. NaN before a commit. */
  #bytesPerFrame(): number {
    const { segments, bytes, end } = this.#spool.recording;
    return bytes / (end - (segments[0]?.firstSeq ?? end));
  }

  /** One reading at a time, so that a hung disk cannot use up the thread pool. */
  async #readWithinLimit(): Promise<void> {
    if (!this.#reading && this.#nowMs() - this.#readAtMs >= READ_AGAIN_MS) {
      this.#readAtMs = this.#nowMs();
      this.#reading = Promise.all([this.#readBoard(), this.#readSpace(), this.#backlogAge.update()]).finally(
        () => (this.#reading = undefined),
      );
    }
    const reading = this.#reading;
    // Each wait on a promise that never settles would be kept for ever.
    if (!reading || this.#nowMs() - this.#readAtMs > READ_AGAIN_MS) return;
    await within(READ_LIMIT_MS, reading);
  }

  async #readSpace(): Promise<void> {
    this.#space = await this.#spool.catalogue.folder.space().catch(() => undefined);
  }

  async #readBoard(): Promise<void> {
    const { temperatureC, underVoltage } = await this.#board.read();
    this.#temperatureC = temperatureC;
    if (underVoltage) this.#dippedAtMs = this.#nowMs();
    else if (underVoltage === false) this.#dippedAtMs ??= -Infinity;
  }

  #nowMs(): number {
    return this.#clock.monotonicUs() / 1000;
  }
}

/** To three digits, as the status goes over metered links. */
function rounded(value: number | undefined): number | undefined {
  return value !== undefined && Number.isFinite(value) ? Number(value.toPrecision(3)) : undefined;
}
