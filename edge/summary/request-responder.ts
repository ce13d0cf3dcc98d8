/** Answers the `request` topic, so that a gateway behind NAT can be asked for any window. */
import * as v from "valibot";
import { messageOf, UsageError } from "../../core/errors.ts";
import { previewText } from "../../core/preview.ts";
import type { Summary } from "../../core/summary/figures.ts";
import { parseQuestion, type Question } from "../../core/summary/window-question.ts";
import { parseJson } from "../../core/validate.ts";
import { encodeJson } from "../../core/wire/messages.ts";

const MAX_REQUEST_BYTES = 4096;

/** Answers share the link with the frames. Past this burst and rate, requests get a short refusal. */
const BURST = 100;
const REQUESTS_PER_S = 10;

/** Past as many again, even the refusal is left out. */
const REFUSALS = 100;

/** The same in bytes: a large mat's maps take a megabyte, and tens of milliseconds to encode. */
const BURST_BYTES = 4 * 1024 * 1024;
const BYTES_PER_S = 256 * 1024;

/** What a response needs beside its payload. */
const PACKET_OVERHEAD_BYTES = 256;

const idSchema = v.looseObject({
  id: v.optional(v.union([v.pipe(v.string(), v.maxLength(200)), v.number()])),
});

const QUESTION_KEYS = ["from", "to", "lastS", "maps", "stale"];

/** A response is seen by every subscriber, so it repeats only so much of a request. */
const KEYS_SHOWN = 20;

/** What a response says of its request. */
interface Echo {
  readonly id?: string | number | undefined;
  /** They changed nothing, and may be misspelt. */
  readonly ignoredKeys?: string[] | undefined;
}

export interface RequestResponderOptions {
  readonly summarise: (question: Question) => Promise<Summary>;
  readonly publish: (payload: Uint8Array) => void;
  readonly nowMs: () => number;
  readonly wallUs: () => number;
}

export class RequestResponder {
  maxPacketBytes = Infinity;
  readonly #options: RequestResponderOptions;
  #allowance = { requests: BURST, bytes: BURST_BYTES, atMs: -Infinity };

  constructor(options: RequestResponderOptions) {
    this.#options = options;
  }

  /** Never rejects. */
  async answer(payload: Uint8Array): Promise<void> {
    const { summarise, publish, wallUs } = this.#options;
    const allowance = this.#spend();
    if (allowance <= -REFUSALS) return;
    let echo: Echo = {};
    try {
      if (payload.length > MAX_REQUEST_BYTES)
        throw new UsageError(`request: over ${MAX_REQUEST_BYTES} bytes`);
      const request = parseJson(new TextDecoder().decode(payload).trim() || "{}", "request");
      echo = echoOf(request);
      if (allowance < 0) throw new Error(`More than ${REQUESTS_PER_S} requests a second. Try again shortly.`);
      const summary = await summarise(parseQuestion(request, wallUs()));
      if (this.#allowance.bytes <= 0) throw new Error("Too many large answers. Try again shortly.");
      const response = encodeJson({ ...echo, ...summary });
      this.#allowance.bytes -= response.length;
      if (response.length + PACKET_OVERHEAD_BYTES > this.maxPacketBytes)
        throw new Error(
          `The answer is over the broker's limit of ${this.maxPacketBytes} bytes. Ask without maps.`,
        );
      publish(response);
    } catch (error) {
      publish(encodeJson({ ...echo, error: messageOf(error) }));
    }
  }

  #spend(): number {
    const atMs = this.#options.nowMs();
    const elapsedS = (atMs - this.#allowance.atMs) / 1000;
    const earned = elapsedS * REQUESTS_PER_S;
    const bytes = Math.min(BURST_BYTES, this.#allowance.bytes + elapsedS * BYTES_PER_S);
    const requests = Math.max(-REFUSALS, Math.min(BURST, this.#allowance.requests + earned) - 1);
    this.#allowance = { requests, bytes, atMs };
    return requests;
  }
}

function echoOf(request: unknown): Echo {
  if (typeof request !== "object" || request === null) return {};
  const hasId = v.is(idSchema, request);
  const ignored = Object.keys(request).filter((key) =>
    key === "id" ? !hasId : !QUESTION_KEYS.includes(key),
  );
  return {
    id: hasId ? request.id : undefined,
    ignoredKeys: ignored.length > 0 ? ignored.slice(0, KEYS_SHOWN).map((key) => previewText(key)) : undefined,
  };
}
