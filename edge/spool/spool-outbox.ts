import { codeOf, messageOf } from "../../core/errors.ts";
import { type Log, ThrottledWarning } from "../../core/log.ts";
import { previewText } from "../../core/preview.ts";
import { describeRange, intersect, type Range, subtract, union } from "../../core/ranges.ts";
import type { DeviceAnchor } from "../../core/recording/clock.ts";
import type { RecordingName, Run } from "../../core/recording/header.ts";
import type { LossReason } from "../../core/recording/loss.ts";
import { maxBatchFrames } from "../../core/wire/batch.ts";
import type { Ack, Receipt } from "../../core/wire/messages.ts";
import type { Access, Outbox, Owed, Question } from "../uplink/outbox.ts";
import { BacklogReader } from "./backlog-reader.ts";
import { HistoryCheck } from "./history-check.ts";
import { repairSegment } from "./repair.ts";
import type { Spool } from "./spool.ts";
import type { Segment, SpooledRecording } from "./spooled-recording.ts";

/** A segment that cannot be opened is not lost, so it is passed over for a while and tried again. */
const UNREADABLE_RETRY_MS = 30_000;

/**
 * On a link slower than the mat, live frames keep skipping ahead, and each skip leaves a hole that both
 * ends must track. Past this many, everything goes as backlog until some have closed.
 */
const MAX_HOLES = 64;

/** A gateway's spool, as its uplink sees it. */
export class SpoolOutbox implements Outbox {
  readonly #spool: Spool;
  readonly #nowMs: () => number;
  readonly #log: Log;
  readonly #check: HistoryCheck;
  readonly #reader = new BacklogReader();
  readonly #trouble: ThrottledWarning;
  readonly #unreadableUntilMs = new Map<Segment, number>();

  constructor(spool: Spool, nowMs: () => number, log: Log) {
    this.#spool = spool;
    this.#nowMs = nowMs;
    this.#log = log;
    this.#check = new HistoryCheck(spool, nowMs, log);
    this.#trouble = new ThrottledWarning(log, nowMs);
  }

  *owed(): Generator<Owed> {
    for (const [segment, untilMs] of this.#unreadableUntilMs) {
      if (this.#nowMs() >= untilMs) this.#unreadableUntilMs.delete(segment);
    }
    for (const recording of this.#spool.catalogue.recordings) {
      const notices = this.#check.noticesOf(recording);
      if ((recording.isDelivered && notices.length === 0) || this.#check.awaits(recording)) continue;
      const end = recording === this.#spool.recording ? this.#spool.sendable[1] : recording.end;
      const unreadable = [...this.#unreadableUntilMs.keys()]
        .filter((segment) => recording.segments.includes(segment))
        .map((segment) => recording.extentOf(segment));
      const frames = subtract(recording.unsettled(union([[0, end]])), union(unreadable));
      const losses = [...recording.unreportedLosses(), ...notices];
      if (frames.length > 0 || losses.length > 0) yield { name: recording, frames, losses };
    }
  }

  live(): { name: RecordingName; range: Range } | undefined {
    const { recording, sendable } = this.#spool;
    return recording.unsettled([[0, Infinity]]).length > MAX_HOLES
      ? undefined
      : { name: recording, range: sendable };
  }

  anchors(): readonly DeviceAnchor[] {
    return this.#spool.catalogue.looseAnchors;
  }

  async read(name: RecordingName, range: Range): Promise<Run | undefined> {
    const recording = this.#spool.catalogue.find(name);
    if (!recording) return undefined;
    const buffered = recording === this.#spool.recording ? this.#spool.buffer.run(range) : undefined;
    if (buffered)
      return { ...buffered, frames: buffered.frames.slice(0, maxBatchFrames(buffered.header.fields)) };

    if (!(await this.#spool.admit(recording))) return undefined;
    const segment = recording.segmentAt(range[0]);
    if (!segment) {
      const end = recording.segments[0]?.firstSeq ?? recording.end;
      recording.declareLost([[range[0], end]], "missing" satisfies LossReason);
      return undefined;
    }
    try {
      return await this.#readOrRepair(recording, segment, range);
    } catch (error) {
      this.#unreadableUntilMs.set(segment, this.#nowMs() + UNREADABLE_RETRY_MS);
      this.#trouble.warn(() => `Cannot read ${segment.name}: ${messageOf(error)}. It stays pending.`);
      return undefined;
    }
  }

  hear({ sink, receipts }: Ack): boolean {
    // A sink that gives no id greets its gateways with no receipts when it starts.
    const isNew = sink === undefined ? receipts.length === 0 : this.#check.hear(sink);
    if (isNew)
      for (const recording of this.#spool.catalogue.recordings) recording.reconsiderRefused([[0, Infinity]]);
    return isNew;
  }

  question(access: (device: string) => Access): Question | undefined {
    return this.#check.question(access);
  }

  settle(device: string, receipt: Receipt): void {
    const { recording: id, stored = [], held = [], lost = [], refused = [], inventory } = receipt;
    if (inventory) this.#check.take(device, id, inventory);
    const recording = this.#spool.catalogue.find({ device, recording: id });
    if (!recording) return;
    const end = this.#spool.endOf(recording);
    recording.acknowledge(union(stored, held), end);
    recording.markReported(lost);
    this.#check.markReported(recording, lost);
    for (const { range, reason } of refused) {
      const [fresh] = recording.declareLost(intersect([range], [[0, end]]), "refused" satisfies LossReason);
      if (!fresh) continue;
      this.#trouble.warn(
        () =>
          `The sink refused ${describeRange(fresh)} of ${id}: ${previewText(reason, 200)}. ` +
          "They count as lost for now, but stay in the spool while it has room. " +
          "They are offered again whenever a sink starts, as after its upgrade.",
      );
    }
  }

  async #readOrRepair(recording: SpooledRecording, segment: Segment, range: Range): Promise<Run | undefined> {
    const run = await this.#reader.read(recording, segment, range).catch((error: unknown) => {
      if (codeOf(error) !== "ENOENT") throw error;
    });
    if (run) return run;
    const beingMoved = segment.busy && segment !== this.#spool.openSegment;
    if (recording.segments.includes(segment) && !beingMoved) {
      const over = recording !== this.#spool.recording;
      await repairSegment(this.#spool.catalogue, recording, segment, { over, log: this.#log });
    }
    return undefined;
  }
}
