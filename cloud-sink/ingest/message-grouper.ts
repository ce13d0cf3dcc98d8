import { messageOf } from "../../core/errors.ts";
import { type Log, ThrottledWarning } from "../../core/log.ts";
import { previewValue } from "../../core/preview.ts";
import { parseTopic } from "../../core/wire/topics.ts";
import { createCpuClock } from "./cpu-clock.ts";
import { FairQueue, type Queued } from "./fair-queue.ts";
import { type Inbound, readInbound } from "./inbound.ts";

/** Messages past these are dropped, and come again. A gateway has at most 4 MiB and two batches on their way. */
const QUEUE_LIMITS = { maxBytes: 64 * 1024 * 1024, maxDeviceBytes: 16 * 1024 * 1024 };

/**
 * A group ends after this much decoding, so that acknowledgements go out and the socket is read.
 * It is also what one device may use of the group's transaction.
 */
export const GROUP_WORK_MS = 40;

/** Bounds how many devices a transaction keeps from other sinks. */
const GROUP_MESSAGES = 256;

/** Bounds the memory of a group's frames, which a small payload can make large. */
const GROUP_CELLS = 2 ** 21;

/** What a waiting message costs beside its payload. */
const MESSAGE_OVERHEAD_BYTES = 512;

interface Waiting extends Queued {
  readonly topic: string;
  readonly channel: string;
  readonly payload: Uint8Array;
  readonly retained: boolean;
  readonly wallUs: number;
  readonly atMs: number;
}

export interface Checked {
  readonly message: Inbound;
  readonly waiting: Waiting;
}

export interface GrouperOptions {
  readonly prefix: string;
  readonly wallUs: () => number | undefined;
  readonly cpuMs?: () => number;
  readonly log: Log;
}

/** Queues messages unread, and decodes them in groups that give each device its share of the sink's time. */
export class MessageGrouper {
  /** A message is dropped if the sink is behind, or its store fails. */
  readonly counts = { unreadableMessages: 0, droppedMessages: 0 };
  readonly cpuMs: () => number;
  readonly #options: GrouperOptions;
  readonly #badInput: ThrottledWarning;
  readonly #overload: ThrottledWarning;
  readonly #queue = new FairQueue<Waiting>(QUEUE_LIMITS);

  constructor(options: GrouperOptions) {
    this.#options = options;
    this.cpuMs = options.cpuMs ?? createCpuClock();
    this.#badInput = new ThrottledWarning(options.log);
    this.#overload = new ThrottledWarning(options.log);
  }

  get bytes(): number {
    return this.#queue.bytes;
  }

  /** Never throws. */
  add(topic: string, payload: Uint8Array, retained: boolean): void {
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

  /** Undefined if it is nobody's turn. */
  nextGroup(): Checked[] | undefined {
    const group: Checked[] = [];
    let cpuMs = this.cpuMs();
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
        if (message?.kind === "batch")
          cells += message.batch.frames.length * message.size.rows * message.size.cols;
      } catch (error) {
        this.#skip(waiting.topic, error);
      }
      cpuMs = this.charge(waiting.device, cpuMs);
    }
    return group;
  }

  /** They go first in their devices' next turns. */
  putBack(postponed: readonly Checked[]): void {
    for (const { waiting } of postponed.toReversed()) this.#queue.putBack(waiting);
  }

  /** The time since `sinceMs` went on this device. Gives the CPU time now. */
  charge(device: string, sinceMs: number): number {
    const cpuMs = this.cpuMs();
    this.#queue.charge(device, cpuMs - sinceMs, performance.now());
    return cpuMs;
  }

  #skip(topic: string, error: unknown): void {
    this.counts.unreadableMessages++;
    this.#badInput.warn(() => `Skipped a message on ${previewValue(topic)}: ${messageOf(error)}`);
  }
}
