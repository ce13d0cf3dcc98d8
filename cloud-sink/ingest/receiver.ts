/**
 * Takes messages from the broker, stores them in groups that give each device its turn, and acknowledges
 * each group after its durable commit. Whatever goes wrong, the answer is silence: the gateway still has the frames.
 */
import { setImmediate as giveWay, setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../core/errors.ts";
import { type Log, ThrottledWarning } from "../../core/log.ts";
import { previewValue } from "../../core/preview.ts";
import { describeRange, type Range, type Ranges } from "../../core/ranges.ts";
import type { Header, RecordingName } from "../../core/recording/header.ts";
import type { Batch } from "../../core/wire/batch.ts";
import { type Ack, encodeJson, type Receipt } from "../../core/wire/messages.ts";
import { parseTopic, topicOf } from "../../core/wire/topics.ts";
import type { Transport } from "../../mqtt/broker-link.ts";
import type { Store } from "../store/store.ts";
import { createCpuClock } from "./cpu-clock.ts";
import { FairQueue, type Queued } from "./fair-queue.ts";
import { type Inbound, readInbound } from "./inbound.ts";
import { ingest, type Outcome, prepareFor } from "./ingest.ts";

/** Messages past these are dropped, and come again. A gateway has at most 4 MiB and two batches on their way. */
const QUEUE_LIMITS = { maxBytes: 64 * 1024 * 1024, maxDeviceBytes: 16 * 1024 * 1024 };

/**
 * A group ends after this much decoding, so that acknowledgements go out and the socket is read.
 * It is also what one device may use of the group's transaction.
 */
const GROUP_WORK_MS = 40;

/** Bounds how many devices a transaction keeps from other sinks. */
const GROUP_MESSAGES = 256;

/** Bounds the memory of a group's frames, which a small payload can make large. */
const GROUP_CELLS = 2 ** 21;

/** How often to look for work while all who have some are resting. */
const REST_POLL_MS = 5;

/** What a stop has not stored by then is sent again. */
const STOP_MS = 2000;

/** By then the other sinks of a group have stored what they were given before a will, unless they are overloaded. */
const REPEAT_WILL_MS = 5000;

/** What a waiting message costs beside its payload. */
const MESSAGE_OVERHEAD_BYTES = 512;

export interface SinkCounts {
  frames: number;
  /** Frames that came again. */
  repeatedFrames: number;
  refusedBatches: number;
  unreadableMessages: number;
  /** Not stored, because the sink was behind or its store failed. */
  droppedMessages: number;
}

interface Waiting extends Queued {
  readonly topic: string;
  readonly channel: string;
  readonly payload: Uint8Array;
  readonly retained: boolean;
  readonly wallUs: number;
  readonly atMs: number;
}

interface Checked {
  readonly message: Inbound;
  readonly waiting: Waiting;
}

export interface ReceiverOptions {
  readonly store: Store;
  readonly transport: Pick<Transport, "publish">;
  readonly prefix: string;
  readonly wallUs: () => number | undefined;
  /** After the commit of frames in `range`, with all that their recording now holds. */
  readonly onStored?: (name: RecordingName, range: Range, stored: Ranges) => void;
  /** After the commit of a header, or of a batch whose frames were all new. Before `onStored`. */
  readonly onAdded?: (added: Header | Batch) => void;
  /** For each batch that is answered, with how long it has been in the sink. */
  readonly onAnswered?: (waitMs: number) => void;
  readonly onCommitted?: (durationMs: number) => void;
  /** How long messages that come during a commit wait for others to share the next. Default 0. */
  readonly gatherMs?: number;
  /** For a sink of a group. A will finds nothing to mark while another sink has yet to store a recording's first status. */
  readonly repeatsWills?: boolean;
  readonly cpuMs?: () => number;
  readonly log: Log;
}

export class Receiver {
  readonly counts: SinkCounts = {
    frames: 0,
    repeatedFrames: 0,
    refusedBatches: 0,
    unreadableMessages: 0,
    droppedMessages: 0,
  };
  readonly #options: ReceiverOptions;
  readonly #badInput: ThrottledWarning;
  readonly #refusals: ThrottledWarning;
  readonly #overload: ThrottledWarning;
  readonly #trouble: ThrottledWarning;
  readonly #cpuMs: () => number;
  readonly #queue = new FairQueue<Waiting>(QUEUE_LIMITS);
  /** Of groups that failed. Nobody sends a will again, so these go with the next `commit`. */
  readonly #unstoredWills = new Map<string, Checked>();
  readonly #willsToRepeat = new Map<string, Checked>();
  #committing: Promise<void> | undefined;
  #stopsAtMs = Infinity;
  #problem: string | undefined;

  constructor(options: ReceiverOptions) {
    this.#options = options;
    this.#cpuMs = options.cpuMs ?? createCpuClock();
    this.#badInput = new ThrottledWarning(options.log);
    this.#refusals = new ThrottledWarning(options.log);
    this.#overload = new ThrottledWarning(options.log);
    this.#trouble = new ThrottledWarning(options.log);
  }

  get waitingBytes(): number {
    return this.#queue.bytes;
  }

  /** Why the last group could not be stored. */
  get problem(): string | undefined {
    return this.#problem;
  }

  /** Queues a message for `commit`. It is not looked into before its turn. Never throws. */
  receive(topic: string, payload: Uint8Array, retained: boolean): void {
    if (this.#stopsAtMs < Infinity) return;
    const from = parseTopic(this.#options.prefix, topic);
    if (!from) {
      this.#skip(topic, new Error("the topic holds no valid device id"));
      return;
    }
    const waiting: Waiting = {
      device: from.device,
      channel: from.channel,
      topic,
      // A small slice would keep all of a socket's chunk in memory, uncounted.
      payload: payload.length < payload.buffer.byteLength / 2 ? new Uint8Array(payload) : payload,
      retained,
      bytes: payload.length + MESSAGE_OVERHEAD_BYTES,
      isBacklog: from.channel === "backlog",
      wallUs: this.#options.wallUs() ?? Date.now() * 1000,
      atMs: performance.now(),
    };
    const dropped = this.#queue.add(waiting, waiting.atMs);
    if (dropped === 0) return;
    this.counts.droppedMessages += dropped;
    this.#overload.warn(
      () => "More comes than can be stored. The devices that send most will have to send some of it again.",
    );
  }

  /** Stores and acknowledges until nothing is waiting. Never rejects. */
  commit(): Promise<void> {
    this.#committing ??= Promise.resolve().then(() => this.#commitWaiting());
    return this.#committing;
  }

  /** Commits the wills that could not be stored, and those that are due again. Call it now and then. */
  async retryWills(nowMs = performance.now()): Promise<void> {
    for (const [device, will] of this.#willsToRepeat) {
      if (nowMs - will.waiting.atMs < REPEAT_WILL_MS) continue;
      this.#willsToRepeat.delete(device);
      if (!this.#unstoredWills.has(device)) this.#unstoredWills.set(device, will);
    }
    if (this.#unstoredWills.size > 0) await this.commit();
  }

  /** Takes no more, and commits what it can in a short while. */
  stop(): Promise<void> {
    this.#stopsAtMs = performance.now() + STOP_MS;
    return this.commit();
  }

  async #commitWaiting(): Promise<void> {
    if (this.#queue.bytes === 0 && this.#unstoredWills.size > 0) await this.#commitGroup([]);
    while (this.#queue.bytes > 0 && performance.now() < this.#stopsAtMs) {
      const group = this.#nextGroup();
      const isBehind = this.#queue.bytes > 0;
      if (group?.length) await this.#commitGroup(group);
      const waitMs = !group ? REST_POLL_MS : isBehind ? 0 : this.#options.gatherMs;
      if (this.#queue.bytes > 0) await (waitMs ? sleep(waitMs) : giveWay());
    }
    this.#committing = undefined;
  }

  /** Undefined if it is nobody's turn. */
  #nextGroup(): Checked[] | undefined {
    const group: Checked[] = [];
    let cpuMs = this.#cpuMs();
    const endsAtMs = cpuMs + GROUP_WORK_MS;
    for (
      let taken = 0, cells = 0;
      taken < GROUP_MESSAGES && cells < GROUP_CELLS && cpuMs < endsAtMs;
      taken++
    ) {
      const waiting = this.#queue.take(performance.now());
      if (!waiting) return taken > 0 ? group : undefined;
      try {
        const message = readInbound(waiting, waiting.payload, waiting.retained, waiting.wallUs);
        if (message) group.push({ message, waiting });
        if (message?.kind === "will" && this.#options.repeatsWills) {
          // Just before, since a gateway that comes straight back may be seen in the same millisecond.
          const earlier = { ...message, seenUs: message.seenUs - 1 };
          this.#willsToRepeat.set(message.device, { message: earlier, waiting });
        }
        if (message?.kind === "batch")
          cells += message.batch.frames.length * message.size.rows * message.size.cols;
      } catch (error) {
        this.#skip(waiting.topic, error);
      }
      cpuMs = this.#charge(waiting.device, cpuMs);
    }
    return group;
  }

  /** Gives the CPU time now. */
  #charge(device: string, sinceMs: number): number {
    const cpuMs = this.#cpuMs();
    this.#queue.charge(device, cpuMs - sinceMs, performance.now());
    return cpuMs;
  }

  #skip(topic: string, error: unknown): void {
    this.counts.unreadableMessages++;
    this.#badInput.warn(() => `Skipped a message on ${previewValue(topic)}: ${messageOf(error)}`);
  }

  async #commitGroup(fresh: readonly Checked[]): Promise<void> {
    const { store, onCommitted, log } = this.#options;
    const group = [...this.#unstoredWills.values(), ...fresh];
    const startMs = performance.now();
    const postponed: Waiting[] = [];
    this.#unstoredWills.clear();
    try {
      const outcomes = await store.transaction(async (transaction) => {
        await prepareFor(
          transaction,
          group.map(({ message }) => message),
        );
        const done: [Checked, Outcome][] = [];
        const usedMsByDevice = new Map<string, number>();
        for (const checked of group) {
          const { device } = checked.message;
          const usedMs = usedMsByDevice.get(device) ?? 0;
          if (usedMs >= GROUP_WORK_MS) {
            postponed.push(checked.waiting);
            continue;
          }
          const sinceMs = this.#cpuMs();
          done.push([checked, await ingest(transaction, checked.message)]);
          // The batches that a resend overlaps are decoded here, so a tiny message can be dear.
          usedMsByDevice.set(device, usedMs + this.#charge(device, sinceMs) - sinceMs);
        }
        return done;
      });
      for (const waiting of postponed.reverse()) this.#queue.putBack(waiting);
      if (this.#problem !== undefined) log.info("Storing again");
      this.#problem = undefined;
      onCommitted?.(performance.now() - startMs);
      this.#acknowledge(outcomes);
    } catch (error) {
      for (const checked of group) {
        if (checked.message.kind === "will") this.#unstoredWills.set(checked.message.device, checked);
        else this.counts.droppedMessages++;
      }
      this.#problem = messageOf(error);
      this.#trouble.warn(
        () => `Cannot store: ${messageOf(error)}. Nothing is acknowledged, so gateways keep their frames.`,
      );
    }
  }

  #acknowledge(outcomes: readonly [Checked, Outcome][]): void {
    const { transport, prefix, wallUs } = this.#options;
    const receiptsByDevice = new Map<string, Receipt[]>();
    for (const [
      { message, waiting },
      { receipt, wakes, stored, newFrames = 0, repeatedFrames = 0 },
    ] of outcomes) {
      const { device } = message;
      if (message.kind === "header" && receipt) this.#options.onAdded?.(message.header);
      if (message.kind === "batch" && newFrames === message.batch.frames.length)
        this.#options.onAdded?.(message.batch);
      if (stored && message.kind === "batch") this.#options.onStored?.(message, message.index.range, stored);
      if (message.kind === "batch") this.#options.onAnswered?.(performance.now() - waiting.atMs);
      this.counts.frames += newFrames;
      this.counts.repeatedFrames += repeatedFrames;
      if (!receipt && !wakes) continue;
      const receipts = receiptsByDevice.get(device) ?? [];
      receiptsByDevice.set(device, receipts);
      if (receipt) receipts.push(receipt);
      const [refused] = receipt?.refused ?? [];
      if (!refused) continue;
      this.counts.refusedBatches++;
      this.#refusals.warn(() => `Refused ${describeRange(refused.range)} from ${device}: ${refused.reason}`);
    }
    for (const [device, receipts] of receiptsByDevice) {
      // A few at a time, so that an acknowledgement passes even a broker with a tiny packet limit.
      do {
        const ack: Ack = { timeUs: wallUs(), receipts: receipts.splice(0, 8) };
        transport.publish(topicOf(prefix, device, "ack"), encodeJson(ack), { qos: 0 });
      } while (receipts.length > 0);
    }
  }
}
