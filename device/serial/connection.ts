import type { Cells } from "../../core/recording/frame.ts";
import { createFramer } from "../framing/create-framer.ts";
import { type Framer, type FramerListener, PAUSE_MS } from "../framing/framer.ts";
import type { Profile } from "../profile/profile.ts";
import { CommandSender } from "./command-sender.ts";
import type { Port } from "./port.ts";
import { ReadTimes } from "./read-times.ts";
import { SilenceLimits } from "./silence-limits.ts";

/** A reply with no framing is whole only once the line is quiet, so each of these is paid a frame. */
const REPLY_PAUSE_MS = 20;

export interface Read {
  readonly bytes: Uint8Array;
  readonly timeUs: number;
}

export interface ConnectionListener extends Omit<FramerListener, "frame"> {
  /** Frames whose last bytes came in one read. The array is reused. */
  frames(frames: readonly Cells[], arrivalUs: number): void;
}

/** One opening of a port, with a framer of its own, so that no half frame outlives an unplug. */
export class Connection {
  readonly silenceLimits = new SilenceLimits();
  readonly openedUs: number;
  lastByteUs = -Infinity;
  lastFrameUs = -Infinity;
  readonly #port: Port;
  readonly #listener: ConnectionListener;
  readonly #framer: Framer;
  readonly #commands: CommandSender;
  readonly #pauseTimer: NodeJS.Timeout;
  readonly #readTimes = new ReadTimes();
  readonly #found: Cells[] = [];

  constructor(port: Port, profile: Profile, listener: ConnectionListener, monotonicUs: () => number) {
    this.#port = port;
    this.#listener = listener;
    this.openedUs = monotonicUs();
    this.#framer = createFramer(profile, {
      ...listener,
      frame: (cells, laterBytes) => this.#keep(cells, this.#readTimes.timeUsBefore(laterBytes)),
    });
    this.#commands = new CommandSender(profile, {
      write: (bytes) => void port.write(bytes),
      discardInput: () => {
        port.drain();
        this.#framer.expectReply();
        this.#deliver();
      },
      nowMs: () => monotonicUs() / 1000,
      silentAfterMs: () => this.silenceLimits.silentAfterUs / 1000 + profile.pollMs,
    });
    this.#pauseTimer = setTimeout(() => this.#checkPause(), profile.poll ? REPLY_PAUSE_MS : PAUSE_MS);
  }

  data(chunk: Uint8Array, timeUs: number): void {
    this.lastByteUs = timeUs;
    if (!this.#commands.wantsInput) {
      this.#listener.skipped(chunk.length);
      return;
    }
    this.#commands.sawBytes();
    this.#readTimes.add(chunk.length, timeUs);
    this.#framer.push(chunk);
    this.#deliver();
    if (this.#framer.heedsPause !== false) this.#pauseTimer.refresh();
  }

  /** Takes what was heard, since `sinceUs`, before the profile was known. */
  replay(reads: readonly Read[], sinceUs: number): void {
    let previousUs = sinceUs;
    for (const { bytes, timeUs } of reads) {
      if (timeUs - previousUs >= PAUSE_MS * 1000) this.#framer.pause();
      this.data(bytes, timeUs);
      previousUs = timeUs;
    }
  }

  async close(ending: { sendStop: boolean }): Promise<void> {
    this.#commands.end(ending);
    this.#port.drain();
    clearTimeout(this.#pauseTimer);
    await this.#port.close();
    this.#framer.pause();
    this.#deliver();
  }

  #checkPause(): void {
    if (this.#framer.heedsPause === false) return;
    // After a busy moment the timer fires first, though bytes are waiting.
    const beforeUs = this.lastByteUs;
    this.#port.drain();
    if (this.lastByteUs !== beforeUs) return;
    this.#framer.pause();
    this.#deliver();
  }

  #keep(cells: Cells, arrivalUs: number): void {
    if (arrivalUs !== this.lastFrameUs) this.#deliver();
    this.lastFrameUs = arrivalUs;
    this.#found.push(cells);
  }

  #deliver(): void {
    if (this.#found.length === 0) return;
    this.silenceLimits.sawFrame(this.lastFrameUs);
    this.#commands.sawFrame();
    this.#listener.frames(this.#found, this.lastFrameUs);
    this.#found.length = 0;
  }
}
