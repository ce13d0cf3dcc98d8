/**
 * Compares what the spool counts as acknowledged with what the sink really holds. A sink that has lost its store, or
 * was restored from an old backup, gets back what the spool still has, but not what was removed on purpose.
 * A check begins whenever an acknowledgement names a sink that is new to this spool, and once a day.
 */
import { type Log, ThrottledWarning } from "../../core/log.ts";
import { countOf, intersect, type Ranges, subtract, union } from "../../core/ranges.ts";
import type { Loss, LossReason } from "../../core/recording/loss.ts";
import { type Inventory, RECORDINGS_PER_MESSAGE } from "../../core/wire/messages.ts";
import type { Access, Question } from "../uplink/outbox.ts";
import type { Spool } from "./spool.ts";
import type { SpooledRecording } from "./spooled-recording.ts";

const ANSWER_MS = 5000;

/** While no answer comes, the backlog waits for one no longer than this. */
const PATIENCE_MS = 12_000;

const DAY_MS = 86_400_000;

/** More than any group has. */
const MAX_SINKS = 32;

const NO_NOTICES: readonly Loss[] = [];

export class HistoryCheck {
  readonly #spool: Spool;
  readonly #nowMs: () => number;
  readonly #lacking: ThrottledWarning;
  /** The sinks that the check under way is for. They join the catalogue's once it is done. */
  #sinks: string[] = [];
  #unchecked = new Set<SpooledRecording>();
  /** What was acknowledged when the question left. Anything since may be newer than the answer. */
  readonly #asked = new Map<SpooledRecording, Ranges>();
  /** Frames that the sink lacks and will not get, to be declared to it. They are no loss of the spool's. */
  readonly #notices = new Map<SpooledRecording, Loss[]>();
  #askedAtMs = -Infinity;
  #advancedAtMs = -Infinity;
  #dueAtMs: number;

  constructor(spool: Spool, nowMs: () => number, log: Log) {
    this.#spool = spool;
    this.#nowMs = nowMs;
    this.#lacking = new ThrottledWarning(log, nowMs);
    // Someone may have uploaded those of a former name under the present one.
    const owesFormer = spool.catalogue.recordings.some(
      (each) => each.device !== spool.recording.device && !each.isDelivered,
    );
    this.#dueAtMs = nowMs() + (owesFormer ? 0 : DAY_MS);
  }

  /** True if a check begins. */
  hear(sink: string): boolean {
    const { catalogue } = this.#spool;
    const nowMs = this.#nowMs();
    if ((catalogue.sinks.includes(sink) || this.#sinks.includes(sink)) && nowMs < this.#dueAtMs) return false;
    // Any sink holds all of nothing. What it acknowledges from now on is then never taken for an old sink's.
    if (catalogue.recordings.every(({ acknowledged }) => acknowledged.length === 0)) catalogue.sinks = [sink];
    this.#sinks = [sink, ...this.#sinks].slice(0, MAX_SINKS);
    // Those with frames to send come first, since they wait for the answer.
    const undelivered = catalogue.recordings.filter(({ isDelivered }) => !isDelivered);
    this.#unchecked = new Set([...undelivered, ...catalogue.recordings.filter(({ end }) => end > 0)]);
    this.#asked.clear();
    this.#advancedAtMs = nowMs;
    this.#dueAtMs = nowMs + DAY_MS;
    return true;
  }

  /** Its frames should wait: an acknowledgement of them may have gone missing before they were erased. */
  awaits(recording: SpooledRecording): boolean {
    return this.#unchecked.has(recording) && this.#nowMs() < this.#advancedAtMs + PATIENCE_MS;
  }

  question(access: (device: string) => Access): Question | undefined {
    if (this.#asked.size > 0 && this.#nowMs() < this.#askedAtMs + ANSWER_MS) return undefined;
    // Those that got no answer go to the back.
    for (const recording of this.#asked.keys())
      if (this.#unchecked.delete(recording)) this.#unchecked.add(recording);
    this.#asked.clear();
    let device: string | undefined;
    for (const recording of this.#unchecked) {
      const verdict = access(recording.device);
      const under = verdict === "barred" ? this.#spool.recording.device : recording.device;
      if (verdict === "unknown" || under !== (device ?? under)) continue;
      device = under;
      if (this.#asked.set(recording, recording.acknowledged).size === RECORDINGS_PER_MESSAGE) break;
    }
    if (device === undefined) return this.#endIfDone();
    this.#askedAtMs = this.#nowMs();
    return { device, probe: { recordings: [...this.#asked.keys()].map(({ recording }) => recording) } };
  }

  /** A sink also sends an inventory unasked, when frames expire. */
  take(device: string, id: string, inventory: Inventory): void {
    const { catalogue } = this.#spool;
    const asked = [...this.#asked.keys()].find(({ recording }) => recording === id);
    const recording = asked ?? catalogue.find({ device, recording: id });
    if (!recording) return;
    const end = this.#spool.endOf(recording);
    recording.acknowledge(inventory.held, end);
    recording.markRemoved(inventory.removed, end);
    if (!asked) return;
    if (recording.device === device) this.#makeUp(recording, this.#asked.get(asked) ?? [], inventory);
    this.#asked.delete(recording);
    this.#unchecked.delete(recording);
    this.#advancedAtMs = this.#nowMs();
  }

  noticesOf(recording: SpooledRecording): readonly Loss[] {
    return this.#notices.get(recording) ?? NO_NOTICES;
  }

  /** The sink has recorded these losses. */
  markReported(recording: SpooledRecording, lost: Ranges): void {
    const left = this.noticesOf(recording).flatMap(({ range, reason }) =>
      lossesOf(subtract([range], lost), reason),
    );
    this.#keepNotices(recording, left);
  }

  #makeUp(recording: SpooledRecording, acknowledged: Ranges, { held, lost }: Inventory): void {
    const lacking = subtract(acknowledged, union(held, recording.removed));
    // While the disk fails, frames are acknowledged from the buffer.
    const bufferStart = recording === this.#spool.recording ? this.#spool.buffer.start : Infinity;
    const firstSeq = Math.min(bufferStart, recording.segments[0]?.firstSeq ?? Infinity);
    const inSpool = subtract(lacking, union([[0, firstSeq]], recording.gone));
    // Sinks that gave no id kept no record of erasures, so what they lack may have been erased on purpose.
    const mayBeErased = this.#spool.catalogue.sinks.length === 0;
    if (mayBeErased) recording.markRemoved(lacking, Infinity);
    if (inSpool.length > 0) this.#lacking.warn(() => describeLack(recording, inSpool, mayBeErased));
    const resent = mayBeErased ? [] : inSpool;
    const unsent = recording.unsettled(union([[0, recording.end]]));
    if (held.length + resent.length + unsent.length === 0 && recording.removed.length > 0) {
      // A declaration would bring back the name of a recording that has been erased.
      recording.markReported(recording.lost);
      return;
    }
    recording.withdraw(resent, subtract(recording.lost, lost));
    const unexplained = subtract(acknowledged, union(held, lost, resent));
    this.#keepNotices(recording, [
      ...lossesOf(intersect(unexplained, recording.removed), "expired" satisfies LossReason),
      ...lossesOf(subtract(unexplained, recording.removed), "released" satisfies LossReason),
    ]);
  }

  #keepNotices(recording: SpooledRecording, notices: Loss[]): void {
    if (notices.length > 0) this.#notices.set(recording, notices);
    else this.#notices.delete(recording);
  }

  #endIfDone(): undefined {
    const { catalogue } = this.#spool;
    if (this.#sinks.length === 0 || this.#unchecked.size > 0) return;
    if ([...this.#notices.keys()].some((recording) => catalogue.find(recording))) return;
    this.#notices.clear();
    catalogue.sinks = [...new Set([...this.#sinks, ...catalogue.sinks])].slice(0, MAX_SINKS);
    this.#sinks = [];
  }
}

function lossesOf(ranges: Ranges, reason: string): Loss[] {
  return ranges.map((range) => ({ range, reason }));
}

function describeLack({ recording }: SpooledRecording, frames: Ranges, mayBeErased: boolean): string {
  const lack = `The sink lacks ${countOf(frames)} frames of ${recording} that were acknowledged`;
  return mayBeErased
    ? `${lack} before the upgrade. They may have been erased on purpose, so they are not sent again. \`matlink upload\` sends them.`
    : `${lack}, as after the loss of its store or a restore. Sending them again.`;
}
