/** MQTT writes a packet's length in at most four bytes of seven bits. */
const MAX_LENGTH_BYTES = 4;

/**
 * Follows the packet boundaries of an MQTT stream, and keeps none of it. MQTT.js and aedes both
 * gather a whole packet, up to 256 MiB, before they look at its size.
 */
export class PacketMeter {
  #bodyBytesLeft = 0;
  /** Of the fixed header being read. */
  #headerBytes = 0;
  #statedBytes = 0;

  /** Gives the size of the first packet over `maxBytes`, once its header is in. The stream must end there. */
  findOversize(chunk: Uint8Array, maxBytes: number): number | undefined {
    let at = this.#bodyBytesLeft;
    while (at < chunk.length) {
      const byte = chunk[at++] as number;
      if (this.#headerBytes++ === 0) continue;
      this.#statedBytes += (byte & 0x7f) * 128 ** (this.#headerBytes - 2);
      if (byte >= 0x80 && this.#headerBytes <= MAX_LENGTH_BYTES) continue;
      if (this.#headerBytes + this.#statedBytes > maxBytes) return this.#headerBytes + this.#statedBytes;
      at += this.#statedBytes;
      this.#headerBytes = 0;
      this.#statedBytes = 0;
    }
    this.#bodyBytesLeft = at - chunk.length;
    return undefined;
  }
}
