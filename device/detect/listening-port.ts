import { PAUSE_MS } from "../framing/framer.ts";
import type { Read } from "../serial/connection.ts";
import type { OpenPort, Port, PortListener, PortSettings } from "../serial/port.ts";
import type { HeardPort } from "../serial/serial-mat.ts";

/** Twenty seconds at 2,000,000 baud. Each read counts for its bookkeeping as well. */
const KEPT_BYTES = 4 * 1024 * 1024;
const BYTES_PER_READ = 200;

/** A port that keeps what it hears. It has no way to write: one mat's poll is another's alarm. */
export class ListeningPort implements HeardPort {
  baud: number;
  lost = false;
  /** Gets each read as it comes. */
  onRead: ((read: Read) => void) | undefined;
  readonly #monotonicUs: () => number;
  #port: Port | undefined;
  #successor: PortListener | undefined;
  #reads: Read[] = [];
  #keptBytes = 0;
  #sinceUs = 0;

  static async open(
    path: string,
    settings: PortSettings,
    openPort: OpenPort,
    monotonicUs: () => number,
  ): Promise<ListeningPort> {
    const listening = new ListeningPort(settings.baud, monotonicUs);
    listening.#port = await openPort(path, settings, {
      data: (chunk) => listening.#hear(chunk),
      lost: () => {
        listening.lost = true;
        listening.#successor?.lost();
      },
    });
    listening.#sinceUs = monotonicUs();
    return listening;
  }

  private constructor(baud: number, monotonicUs: () => number) {
    this.baud = baud;
    this.#monotonicUs = monotonicUs;
  }

  /** Those since the baud rate was last set. */
  get reads(): readonly Read[] {
    return this.#reads;
  }

  get capture(): { bytes: Uint8Array; pausesAt: number[] } {
    const pausesAt: number[] = [];
    let length = 0;
    let previousUs = Infinity;
    for (const { bytes, timeUs } of this.#reads) {
      // Shorter than a framer's pause, since here it only has to be right most of the time.
      if (timeUs - previousUs > (PAUSE_MS * 1000) / 8) pausesAt.push(length);
      length += bytes.length;
      previousUs = timeUs;
    }
    return { bytes: Buffer.concat(this.#reads.map(({ bytes }) => bytes)), pausesAt };
  }

  /** False if the adapter does not have this rate. */
  async setBaud(baud: number): Promise<boolean> {
    if (baud === this.baud) return true;
    const set = await this.#port?.setBaud(baud).then(
      () => true,
      () => false,
    );
    if (!set) return false;
    this.baud = baud;
    this.#reads = [];
    this.#keptBytes = 0;
    this.#sinceUs = this.#monotonicUs();
    return true;
  }

  takeOver(listener: PortListener): ReturnType<HeardPort["takeOver"]> {
    this.#successor = listener;
    if (this.lost) listener.lost();
    return { port: this.#port as Port, reads: this.#reads.splice(0), sinceUs: this.#sinceUs };
  }

  async close(): Promise<void> {
    await this.#port?.close();
  }

  #hear(chunk: Uint8Array): void {
    if (this.#successor) {
      this.#successor.data(chunk);
      return;
    }
    const read = { bytes: new Uint8Array(chunk), timeUs: this.#monotonicUs() };
    this.#reads.push(read);
    this.#keptBytes += chunk.length + BYTES_PER_READ;
    while (this.#keptBytes > KEPT_BYTES) {
      this.#keptBytes -= (this.#reads.shift() as Read).bytes.length + BYTES_PER_READ;
      // What is kept no longer follows a quiet start.
      this.#sinceUs = Infinity;
    }
    this.onRead?.(read);
  }
}
