import { LIMITS } from "../../core/limits.ts";

/** MQTT's fixed header, packet id and properties, and the longest topic. */
const PACKET_OVERHEAD_BYTES = 220;

/** The fixed part of a batch is about this big, so smaller limits all mean one frame a batch. */
const MIN_BYTES = 256;

/** Acknowledged batches before a larger size is tried. A real limit fails each try, and earns the most. */
const GROW_AFTER = { first: 4, most: 1024 };

/**
 * How large a batch the broker passes. MQTT 5 states it. A 3.1.1 broker just hangs up or drops
 * the message, so a size that keeps failing is cut, and a larger one is tried ever more rarely.
 */
export class BatchLimit {
  #statedBytes = Infinity;
  #learntBytes = Infinity;
  /** The smallest size that has failed since one as large got through. */
  #suspectBytes: number | undefined;
  #successes = 0;
  #growAfter = GROW_AFTER.first;
  #hasGrown = false;

  get bytes(): number {
    return Math.min(LIMITS.payloadBytes, this.#statedBytes, this.#learntBytes);
  }

  connected(maxPacketBytes: number): void {
    this.#statedBytes = maxPacketBytes - PACKET_OVERHEAD_BYTES;
  }

  /** A batch vanished though the sink was there, or the link dropped under it. Once is chance. */
  failed(bytes: number): void {
    if (this.#suspectBytes !== undefined) {
      this.#learntBytes = Math.max(MIN_BYTES, Math.min(this.#learntBytes, bytes) / (this.#hasGrown ? 2 : 4));
      if (this.#hasGrown) this.#growAfter = Math.min(GROW_AFTER.most, 16 * this.#growAfter);
      this.#hasGrown = false;
    }
    this.#suspectBytes = Math.min(bytes, this.#suspectBytes ?? bytes);
    this.#successes = 0;
  }

  succeeded(bytes: number): void {
    if (bytes >= 0.75 * Math.min(this.#suspectBytes ?? 0, this.#learntBytes)) this.#suspectBytes = undefined;
    // A batch well under the limit says nothing about a larger one.
    if (bytes <= this.#learntBytes / 2 || ++this.#successes < this.#growAfter) return;
    this.#successes = 0;
    if (this.#hasGrown) this.#growAfter = GROW_AFTER.first;
    this.#hasGrown = this.#learntBytes < LIMITS.payloadBytes;
    this.#learntBytes = this.#hasGrown ? 2 * this.#learntBytes : Infinity;
  }
}
