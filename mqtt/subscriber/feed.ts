/** Turns a broker's messages into frames and gaps. Batches wait encoded, and are decoded when they are asked for. */
import { LRUCache } from "lru-cache";
import { FormatError, orFormatError } from "../../core/errors.ts";
import type { Ranges } from "../../core/ranges.ts";
import { sliceFrames } from "../../core/recording/frame.ts";
import { keyOf, type RecordingName } from "../../core/recording/header.ts";
import { type Batch, decodeBatch, readBatchName } from "../../core/wire/batch.ts";
import { decodeClock, decodeHeader, decodeLoss } from "../../core/wire/messages.ts";
import type { Channel } from "../../core/wire/topics.ts";
import type { MatFrame, MatGap } from "./api.ts";
import { DeliveredRanges } from "./delivered-ranges.ts";
import { Inbox, type Waiting } from "./inbox.ts";
import { KnownHeaders } from "./known-headers.ts";
import type { ReceivedMessage } from "./listen.ts";

const MAX_RECORDINGS = 4096;

export interface FeedOptions {
  /** Default false. */
  readonly backlog?: boolean | undefined;
  /** Default 16 MiB: eight minutes of a dense 32×32 mat at 100 Hz. */
  readonly maxBufferBytes?: number | undefined;
  /** How long a recording's first batch waits for its header. Default 2 s. */
  readonly headerWaitMs?: number;
}

export class Feed {
  /** The header first, so that a broker sends the retained one ahead of any batch. */
  readonly channels: readonly Channel[];
  readonly #backlog: boolean;
  readonly #headerWaitMs: number;
  readonly #inbox: Inbox;
  readonly #headers = new KnownHeaders();
  readonly #recordings = new LRUCache<string, { delivered: DeliveredRanges; begun: boolean }>({
    max: MAX_RECORDINGS,
  });
  #wake: (() => void) | undefined;

  constructor({ backlog = false, maxBufferBytes = 16 * 1024 * 1024, headerWaitMs = 2000 }: FeedOptions = {}) {
    this.channels = ["header", "clock", "loss", "frames", ...(backlog ? (["backlog"] as const) : [])];
    this.#backlog = backlog;
    this.#headerWaitMs = headerWaitMs;
    this.#inbox = new Inbox(maxBufferBytes);
  }

  /** Throws FormatError for a message that names no frames and cannot be read. */
  add({ device, channel, payload }: ReceivedMessage): void {
    if (channel === "header") this.#headers.add(decodeHeader(payload, device));
    else if (channel === "clock") this.#headers.addAnchor(device, decodeClock(payload));
    else if (channel === "loss") this.#inbox.add({ kind: "loss", device, ...decodeLoss(payload) });
    else {
      const name = readBatchName(payload);
      if (name.device !== device) throw new FormatError(`batch: it is of device ${name.device}`);
      // A copy, as the payload may be a view that would keep a larger buffer alive.
      const kept = { payload: new Uint8Array(payload), arrivedAtMs: performance.now() };
      this.#inbox.add({ kind: "batch", channel, ...name, ...kept });
    }
    this.#wake?.();
  }

  /** Ends when `signal` aborts. For one consumer. */
  async *items(signal: AbortSignal): AsyncGenerator<MatFrame | MatGap, undefined> {
    while (!signal.aborted) {
      const entry = this.#inbox.first;
      const waitMs = entry ? this.#waitMsOf(entry) : Infinity;
      if (!entry || waitMs > 0) {
        await this.#nextMessage(waitMs, signal);
        continue;
      }
      this.#inbox.remove(entry);
      for (const item of this.#itemsOf(entry)) {
        if (signal.aborted) return;
        yield item;
      }
    }
  }

  #waitMsOf(entry: Waiting): number {
    if (entry.kind !== "batch" || this.#headers.has(entry) || this.#stateOf(entry).begun) return 0;
    return entry.arrivedAtMs + this.#headerWaitMs - performance.now();
  }

  #nextMessage(timeoutMs: number, signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        signal.removeEventListener("abort", wake);
        this.#wake = undefined;
        resolve();
      };
      const timer = timeoutMs < Infinity ? setTimeout(wake, timeoutMs) : undefined;
      signal.addEventListener("abort", wake);
      this.#wake = wake;
    });
  }

  #stateOf(name: RecordingName): { delivered: DeliveredRanges; begun: boolean } {
    const state = this.#recordings.get(keyOf(name)) ?? {
      delivered: new DeliveredRanges(this.#backlog),
      begun: false,
    };
    this.#recordings.set(keyOf(name), state);
    return state;
  }

  *#itemsOf(entry: Waiting): Generator<MatFrame | MatGap> {
    const state = this.#stateOf(entry);
    if (entry.kind === "loss") {
      yield* gapsOf(entry, state.delivered.lose(entry.range), "lost", entry.reason);
      return;
    }
    const batch = entry.kind === "batch" ? orFormatError(() => decodeBatch(entry.payload)) : undefined;
    if (batch === undefined || batch instanceof FormatError) {
      const { fresh, missed } = state.delivered.skip(entry.range);
      yield* gapsOf(entry, missed, "missed");
      yield* gapsOf(entry, fresh, batch ? "unreadable" : "dropped", batch?.message);
      return;
    }
    state.begun = true;
    const { fresh, missed } = state.delivered.give(entry.range);
    yield* gapsOf(entry, missed, "missed");
    yield* this.#framesOf(batch, fresh);
  }

  *#framesOf(batch: Batch, wanted: Ranges): Generator<MatFrame> {
    const { device, recording, rows, cols } = batch;
    const { fields, calibration, correction } = this.#headers.conversionOf(batch);
    for (const { seq, timeUs, cells } of wanted.flatMap((range) => sliceFrames(batch.frames, range))) {
      yield {
        type: "frame",
        device,
        recording,
        seq,
        timeUs: correction.apply(timeUs),
        timeConfirmed: correction.confirmed,
        rows,
        cols,
        // A codec shares one array among frames, and a consumer may keep or change what it is given.
        cells: cells.slice(),
        pressures: new Float64Array(calibration.apply(cells)),
        unit: calibration.unit,
        header: fields,
      };
    }
  }
}

function gapsOf(
  { device, recording }: RecordingName,
  ranges: Ranges,
  state: MatGap["state"],
  reason?: string,
): MatGap[] {
  const why = reason === undefined ? { state } : { state, reason };
  return ranges.map(([start, end]) => ({ type: "gap", device, recording, range: [start, end], ...why }));
}
