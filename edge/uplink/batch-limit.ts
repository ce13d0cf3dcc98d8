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
  /** The size that caused the last cut, until the next batch gets through. */
  #cutForBytes: number | undefined;
  /** The smallest size that has caused a cut. If one as large gets through, its size was not the cause. */
  #blamedBytes = Infinity;
  #notice: string | undefined;

  get bytes(): number {
    return Math.min(LIMITS.payloadBytes, this.#statedBytes, this.#learntBytes);
  }

  /** News for the log, given once. A cut alone is none: an access rule or a bad link causes one too. */
  takeNotice(): string | undefined {
    const notice = this.#notice;
    this.#notice = undefined;
    return notice;
  }

  connected(maxPacketBytes: number): void {
    const statedBytes = maxPacketBytes - PACKET_OVERHEAD_BYTES;
    if (statedBytes < Math.min(LIMITS.payloadBytes, this.#statedBytes)) {
      this.#notice = `Keeping batches under the broker's limit of ${maxPacketBytes} bytes a packet.`;
    }
    this.#statedBytes = statedBytes;
  }

  /** A batch vanished though the sink was there, or the link dropped under it. Once is chance. */
  failed(bytes: number): void {
    if (this.#suspectBytes !== undefined) {
      // Only a batch of one frame is ever over the limit.
      const wasSmallest = bytes > this.bytes || this.bytes <= MIN_BYTES;
      this.#cutForBytes = wasSmallest ? undefined : bytes;
      this.#blamedBytes = Math.min(this.#blamedBytes, bytes);
      if (wasSmallest) {
        this.#notice =
          `Even the smallest batches (${bytes} bytes) go unacknowledged. ` +
          "Check the broker's access rules and packet size limit, and the logs of the broker and the sink.";
      }
      this.#learntBytes = Math.max(MIN_BYTES, Math.min(this.#learntBytes, bytes) / (this.#hasGrown ? 2 : 4));
      if (this.#hasGrown) this.#growAfter = Math.min(GROW_AFTER.most, 16 * this.#growAfter);
      this.#hasGrown = false;
    }
    this.#suspectBytes = Math.min(bytes, this.#suspectBytes ?? bytes);
    this.#successes = 0;
  }

  succeeded(bytes: number): void {
    if (bytes < (this.#cutForBytes ?? 0)) {
      this.#notice =
        `Keeping batches under ${Math.floor(this.bytes)} bytes for now: one of ${this.#cutForBytes} went ` +
        `unacknowledged, and one of ${bytes} got through. If this recurs, check the broker's packet size limit.`;
    }
    this.#cutForBytes = undefined;
    if (bytes >= this.#blamedBytes) {
      this.#blamedBytes = this.#learntBytes = Infinity;
      this.#growAfter = GROW_AFTER.first;
      this.#hasGrown = false;
    }
    if (bytes >= 0.75 * Math.min(this.#suspectBytes ?? 0, this.#learntBytes)) this.#suspectBytes = undefined;
    // A batch well under the limit says nothing about a larger one.
    if (bytes <= this.#learntBytes / 2 || ++this.#successes < this.#growAfter) return;
    this.#successes = 0;
    if (this.#hasGrown) this.#growAfter = GROW_AFTER.first;
    this.#hasGrown = this.#learntBytes < LIMITS.payloadBytes;
    this.#learntBytes = this.#hasGrown ? 2 * this.#learntBytes : Infinity;
  }
}
