import { matches } from "../profile/byte-pattern.ts";
import type { BinaryProfile } from "../profile/profile.ts";
import { type Framer, type FramerListener, isTextByte } from "./framer.ts";
import { PacketDecoder } from "./packet-decoder.ts";
import { emptyPacket, type Fit, PacketLayout } from "./packet-layout.ts";

const NO_FRAME = "bytes that start no frame";
const WRONG_LENGTH = "a frame of the wrong length";

type Fault = typeof NO_FRAME | typeof WRONG_LENGTH | "a wrong checksum" | "half a frame";
type Verdict = "packet" | "wait" | Fault;

/**
 * Frames by length, and slides one byte on a mismatch. It never splits on the marker, because
 * cell data may hold the same bytes. With no checksum, both ends of a packet need a witness:
 * a marker, the marker of its neighbour, a pause, or the poll that asked for it.
 */
export class BinaryFramer implements Framer {
  readonly #profile: BinaryProfile;
  readonly #listener: FramerListener;
  readonly #layout: PacketLayout;
  readonly #decoder: PacketDecoder;
  readonly #packet = emptyPacket();
  readonly #other = emptyPacket();
  /** Deciding on a packet takes at most it, the next and a footer's worth of the past, so there is always room. */
  readonly #buffer: Uint8Array;
  #start: number;
  #end: number;
  /** Nothing can be decided before `#end` gets here, so small reads cost no second look. */
  #awaited = 0;
  /** Where the stream began, or last paused. */
  #quietAt: number;
  /** The bytes before `#start` were a packet, or a poll went out there. */
  #inStep = false;
  /** The line was quiet, or a poll went out, just before `#start`. */
  #beganQuiet = false;
  /** Only text has been skipped since the last packet. */
  #inBanner = true;
  /** Bytes skipped since the last report. */
  #unreported = Infinity;

  constructor(profile: BinaryProfile, listener: FramerListener) {
    this.#profile = profile;
    this.#listener = listener;
    this.#layout = new PacketLayout(profile);
    this.#decoder = new PacketDecoder(profile, listener);
    this.#buffer = new Uint8Array(4 * this.#layout.maxBytes + 1);
    this.#start = this.#end = this.#quietAt = this.#pastBytes;
  }

  push(chunk: Uint8Array): void {
    for (let taken = 0; taken < chunk.length; ) {
      if (this.#start === this.#end || this.#end === this.#buffer.length) this.#compact();
      const count = Math.min(chunk.length - taken, this.#buffer.length - this.#end);
      this.#buffer.set(count === chunk.length ? chunk : chunk.subarray(taken, taken + count), this.#end);
      this.#end += count;
      taken += count;
      if (this.#end >= this.#awaited) this.#scan(false, chunk.length - taken);
    }
  }

  get heedsPause(): boolean {
    return this.#start < this.#end || !this.#layout.checksum;
  }

  pause(): void {
    this.#scan(true, 0);
    this.#beganQuiet ||= this.#start === this.#end;
    // An earlier pause is kept while the packet that began there is undecided.
    if (this.#quietAt < this.#start || this.#measure(this.#quietAt) !== "whole") this.#quietAt = this.#end;
  }

  expectReply(): void {
    if (this.#start < this.#end) {
      if (this.#inStep) this.#listener.bad("a short reply", this.#buffer.subarray(this.#start, this.#end));
      this.#listener.skipped(this.#end - this.#start);
    }
    this.#decoder.interrupt();
    this.#stepTo(this.#end);
    this.#beganQuiet = true;
    this.#awaited = 0;
  }

  get #pastBytes(): number {
    return this.#profile.footer.length + 1;
  }

  #compact(): void {
    const shift = this.#start - this.#pastBytes;
    this.#buffer.copyWithin(0, shift, this.#end);
    this.#start -= shift;
    this.#end -= shift;
    this.#awaited -= shift;
    this.#quietAt -= shift;
  }

  #scan(paused: boolean, unseenBytes: number): void {
    this.#awaited = 0;
    while (this.#start < this.#end) {
      const verdict = this.#judge(paused);
      if (verdict === "wait") return;
      if (verdict !== "packet") {
        this.#slide(verdict);
        continue;
      }
      this.#decoder.take(this.#buffer, this.#packet, this.#end - this.#packet.end + unseenBytes);
      this.#stepTo(this.#packet.end);
    }
  }

  #judge(paused: boolean): Verdict {
    const layout = this.#layout;
    const fit = layout.measure(this.#buffer, this.#start, this.#end, this.#packet);
    if (fit === "none") return NO_FRAME;
    if (fit !== "whole") return this.#waitFor(this.#packet.end);
    const endsAtPause = paused && this.#end === this.#packet.end;
    if (layout.checksum) {
      if (!layout.hasChecksum(this.#buffer, this.#packet)) return "a wrong checksum";
      return layout.checksum.byteCount > 1 || endsAtPause ? "packet" : this.#judgeOverlap();
    }
    if (this.#straddlesFrames()) return "half a frame";
    if (!this.#inStep) return this.#judgeFirst();
    if (endsAtPause) return "packet";
    if (layout.marksEnd) return this.#judgeOverlap();
    // Nothing in the packet shows bytes lost or added, so the next must start on time.
    if (!layout.marksStart) return this.#end === this.#packet.end ? "wait" : WRONG_LENGTH;
    const next = this.#measure(this.#packet.end);
    return next === "unknown" ? "wait" : next === "none" ? WRONG_LENGTH : "packet";
  }

  /**
   * Cells that hold the marker in every frame, as saturated ones may, pass for it at the right spacing.
   * A mat that pauses between frames gives them away: the pause falls inside the packet, at the real marker.
   */
  #straddlesFrames(): boolean {
    const { footer } = this.#profile;
    const at = this.#quietAt;
    if (this.#beganQuiet || at <= this.#start || at >= this.#packet.end) return false;
    if (!this.#layout.marksStart)
      return footer.length > 0 && matches(footer, this.#buffer, at - footer.length, at);
    return this.#measure(at) === "whole" || this.#measure(at) === "partial";
  }

  /** Out of step and with no checksum, a marker is trusted only when it comes twice at the right spacing. */
  #judgeFirst(): Verdict {
    const { marksStart, marksEnd } = this.#layout;
    const { footer, trailer } = this.#profile;
    if (!marksStart) {
      if (!marksEnd) return WRONG_LENGTH;
      // A footer says nothing of where the cells before it began.
      if (!trailer && matches(footer, this.#buffer, this.#start - footer.length, this.#end)) return "packet";
      const afterLine = (this.#inBanner || trailer !== undefined) && this.#buffer[this.#start - 1] === 0x0a;
      if (!afterLine && this.#start !== this.#quietAt) return NO_FRAME;
    }
    const next = this.#measure(this.#packet.end);
    if (next === "none") return NO_FRAME;
    return next === "whole" || (next === "partial" && !marksEnd) ? "packet" : this.#waitFor(this.#other.end);
  }

  /**
   * Half a frame and the start of the next pass an 8-bit checksum or footer one time in 256. So where
   * a header lies inside this packet, what follows decides which of the two is real.
   */
  #judgeOverlap(): Verdict {
    let inner = this.#innerHeaderAfter(this.#packet.headerAt);
    if (inner === -1) return "packet";
    const next = this.#measure(this.#packet.end);
    if (next === "whole") return "packet";
    if (next !== "none") return this.#waitFor(this.#other.end);
    for (; inner !== -1; inner = this.#innerHeaderAfter(inner)) {
      const fit = this.#measure(inner);
      if (fit === "whole" && this.#layout.hasChecksum(this.#buffer, this.#other)) return "half a frame";
      if (fit === "partial" || fit === "unknown") return this.#waitFor(this.#other.end);
    }
    return "packet";
  }

  #innerHeaderAfter(position: number): number {
    const { header } = this.#profile;
    const first = header[0];
    if (typeof first !== "number") return -1;
    const buffer = this.#buffer;
    const last = this.#packet.end - header.length;
    for (let at = position + 1; at <= last; at++) {
      if (buffer[at] === first && matches(header, buffer, at, this.#end)) return at;
    }
    return -1;
  }

  #measure(at: number): Fit {
    return this.#layout.measure(this.#buffer, at, this.#end, this.#other);
  }

  #waitFor(end: number): "wait" {
    this.#awaited = end;
    return "wait";
  }

  #stepTo(at: number): void {
    this.#start = at;
    this.#inStep = this.#inBanner = true;
    this.#beganQuiet = at === this.#quietAt;
    this.#unreported = Infinity;
  }

  #slide(fault: Fault): void {
    // One report for each packet's worth of bytes, so that the count says roughly how many were lost.
    if (this.#unreported >= this.#layout.maxBytes) {
      this.#listener.bad(fault, this.#buffer.subarray(this.#start, this.#end));
      this.#unreported = 0;
    }
    this.#decoder.interrupt();
    this.#listener.skipped(1);
    this.#inBanner &&= isTextByte(this.#buffer[this.#start] as number);
    this.#unreported++;
    this.#start++;
    this.#inStep = this.#beganQuiet = false;
  }
}
