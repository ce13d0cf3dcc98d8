/** Answers the `request` topic, so that a gateway behind NAT can be asked for any window. */
import * as v from "valibot";
import { messageOf, UsageError } from "../../core/errors.ts";
import type { Summary } from "../../core/summary/figures.ts";
import { parseQuestion, type Question } from "../../core/summary/question.ts";
import { parseJson } from "../../core/validate.ts";
import { encodeJson } from "../../core/wire/messages.ts";

const MAX_REQUEST_BYTES = 4096;

/** Answers share the link with the frames. Past this burst and rate, requests get a short refusal. */
const BURST = 100;
const REQUESTS_PER_S = 10;

/** Past as many again, even the refusal is left out. */
const REFUSALS = 100;

/** What a response needs beside its payload. */
const PACKET_OVERHEAD_BYTES = 256;

const idSchema = v.looseObject({
  id: v.optional(v.union([v.pipe(v.string(), v.maxLength(200)), v.number()])),
});

export interface ResponderOptions {
  readonly summarise: (question: Question) => Promise<Summary>;
  readonly publish: (payload: Uint8Array) => void;
  readonly nowMs: () => number;
  readonly wallUs: () => number;
}

export class Responder {
  maxPacketBytes = Infinity;
  readonly #options: ResponderOptions;
  #allowance = { requests: BURST, atMs: -Infinity };

  constructor(options: ResponderOptions) {
    this.#options = options;
  }

  /** Never rejects. */
  async answer(payload: Uint8Array): Promise<void> {
    const { summarise, publish, wallUs } = this.#options;
    const allowance = this.#spend();
    if (allowance <= -REFUSALS) return;
    let id: string | number | undefined;
    try {
      if (payload.length > MAX_REQUEST_BYTES)
        throw new UsageError(`request: over ${MAX_REQUEST_BYTES} bytes`);
      const request = parseJson(new TextDecoder().decode(payload).trim() || "{}", "request");
      id = v.is(idSchema, request) ? request.id : undefined;
      if (allowance < 0) throw new Error(`More than ${REQUESTS_PER_S} requests a second. Try again shortly.`);
      const response = encodeJson({ id, ...(await summarise(parseQuestion(request, wallUs()))) });
      if (response.length + PACKET_OVERHEAD_BYTES > this.maxPacketBytes)
        throw new Error(
          `The answer is over the broker's limit of ${this.maxPacketBytes} bytes. Ask without maps.`,
        );
      publish(response);
    } catch (error) {
      publish(encodeJson({ id, error: messageOf(error) }));
    }
  }

  #spend(): number {
    const atMs = this.#options.nowMs();
    const earned = ((atMs - this.#allowance.atMs) / 1000) * REQUESTS_PER_S;
    const requests = Math.max(-REFUSALS, Math.min(BURST, this.#allowance.requests + earned) - 1);
    this.#allowance = { requests, atMs };
    return requests;
  }
}
