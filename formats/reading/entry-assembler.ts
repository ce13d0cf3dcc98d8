import { FormatError, orFormatError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { type Cells, type Frame, memoryBytesOf, type Size, sameSize } from "../../core/recording/frame.ts";
import { type Header, keyOf } from "../../core/recording/header.ts";
import { type Entry, gapsFor } from "../../core/recording/source.ts";
import { isTimeUs } from "../../core/recording/time.ts";
import { ASSUMED_HZ, type Description, importedHeader } from "./imported-header.ts";
import type { ReadingOptions, Warn } from "./reading-options.ts";

const RUN_BYTES = 256 * 1024;

/** They are only for a message, and a table may name another in each row. */
const MAX_DEVICES_NOTED = 10_000;

/** Turns what a reader finds into entries: runs of frames under a header, gaps and damage. */
export class EntryAssembler {
  /** True until there is a frame, or a header of matlink's own. */
  isEmpty = true;
  firstProblem: string | undefined;
  /** Those that have been met, wanted or not. */
  readonly devices = new Set<string>();
  readonly #path: string;
  readonly #device: string | undefined;
  readonly #options: ReadingOptions;
  readonly #warn: Warn;
  /** The seq expected next in each of matlink's own recordings, which may come back later in the file. */
  readonly #resumeAt = new Map<string, number>();
  #entries: Entry[] = [];
  #description: Description | undefined;
  /** That of another program's recording waits for the first run, from which its id comes. */
  #header: Header | undefined;
  #follows: string | undefined;
  #expectedSeq: number | undefined;
  #skipped = 0;
  #frames: Frame[] = [];
  #frameBytes = 0;
  #lastUs = -Infinity;
  #toldOfStep = false;

  constructor(path: string, device: string | undefined, options: ReadingOptions, warn: Warn) {
    this.#path = path;
    this.#device = device;
    this.#options = options;
    this.#warn = warn;
  }

  /** Starts a recording of another program. */
  begin(description: Description): void {
    const { size, times } = description;
    if (size.rows * size.cols > LIMITS.cellsPerFrame)
      throw new FormatError(`${size.rows}×${size.cols} is more than ${LIMITS.cellsPerFrame} cells`);
    this.#leave();
    this.#description = description;
    const { hz, start, rows = size.rows, cols = size.cols } = this.#options;
    if (!sameSize({ rows, cols }, size))
      this.#warn(`--rows and --cols are not used, since the file makes it ${size.rows}×${size.cols}.`);
    if (times === "none" && hz === undefined)
      this.#warn(
        `the frames have no times, so they are counted at ${ASSUMED_HZ} a second. Give their rate with --hz.`,
      );
    if (times !== "none" && hz !== undefined)
      this.#warn("--hz is not used, since the file times its frames.");
    if (times === "dated" && start !== undefined)
      this.#warn("--start is not used, since the file dates its frames.");
  }

  /** Starts a recording that has a header of matlink's own, or goes on with it. */
  resume(header: Header): void {
    this.#leave();
    this.#header = header;
    this.#noteDevice(header);
    this.#expectedSeq = this.#resumeAt.get(keyOf(header.fields));
    this.isEmpty = false;
    const { fileUnit, cellPitch } = this.#options;
    if (fileUnit) this.#warn("--file-unit is not used, since the file has a header of matlink's own.");
    if (cellPitch) this.#warn("--cell-pitch is not used, since the file has a header of matlink's own.");
  }

  /** `time` is in microseconds, from where the description says. With no `seq`, the frame is the next. */
  add(
    cells: Cells,
    size: Size,
    time: number | undefined,
    seq = (this.#expectedSeq ?? 0) + this.#skipped,
  ): void {
    const wanted = this.#description?.size ?? this.#header?.fields;
    if (!wanted) throw new FormatError("a frame with no header");
    if (!sameSize(size, wanted)) {
      const others = this.#description ? "among frames" : "under a header";
      throw new FormatError(
        `a frame of ${size.rows}×${size.cols} ${others} of ${wanted.rows}×${wanted.cols}`,
      );
    }
    const expected = this.#expectedSeq ?? seq;
    if (seq < expected) throw new FormatError(`seq ${seq} comes after ${expected - 1}`);
    const frame = { seq, timeUs: this.#timeUsOf(time, seq), cells };
    if (this.#description) this.#checkOrder(frame);
    if (seq > expected || this.#frameBytes >= RUN_BYTES) this.#flush();
    if (seq > expected && this.#header && this.#isWanted(this.#header))
      this.#entries.push(...gapsFor(this.#header.fields, [[expected, seq]], { otherwise: "absent" }));
    this.#expectedSeq = seq + 1;
    this.#skipped = 0;
    this.#frames.push(frame);
    this.#frameBytes += memoryBytesOf(frame);
    this.isEmpty = false;
  }

  /** Leaves room for frames that are missing or unreadable, so that later ones keep their seq and time. */
  skip(frames: number): void {
    this.#skipped += frames;
  }

  damage(place: string, problem: string): void {
    this.#flush();
    this.firstProblem ??= `${place}: ${problem}`;
    this.#entries.push({ kind: "damage", where: `${this.#path}, ${place}`, problem });
  }

  /** Runs `read`, which adds a frame. If the frame is faulty, that is damage at this line. */
  attempt(line: number, read: () => void): void {
    const fault = orFormatError(read);
    if (fault instanceof FormatError) this.skipDamaged(line, fault.message);
  }

  /** Reports a frame that cannot be read, and leaves room for it. */
  skipDamaged(line: number, problem: string): void {
    this.damage(`line ${line}`, problem);
    this.skip(1);
  }

  /** Ends a pass. The next one is another sensor's, which follows nothing of this one. */
  end(): void {
    this.#leave();
    this.#follows = undefined;
  }

  take(): Entry[] {
    return this.#entries.splice(0);
  }

  #timeUsOf(time: number | undefined, seq: number): number {
    const { times = "dated" } = this.#description ?? {};
    const { hz = ASSUMED_HZ, start = 0 } = this.#options;
    const stated = times === "none" ? (seq * 1e6) / hz : time;
    if (stated === undefined) throw new FormatError("the frame has no time");
    const timeUs = Math.round(stated) + (times === "dated" ? 0 : start);
    if (!isTimeUs(timeUs)) throw new FormatError("the frame's time is out of range");
    return timeUs;
  }

  #checkOrder({ seq, timeUs }: Frame): void {
    if (timeUs < this.#lastUs && !this.#toldOfStep) {
      this.#toldOfStep = true;
      this.#warn(
        `the time steps back by ${(this.#lastUs - timeUs) / 1e6} s at frame ${seq}, as when a clock is reset ` +
          "or rows are sorted. The frames keep their order and their times.",
      );
    }
    this.#lastUs = timeUs;
  }

  #leave(): void {
    this.#flush();
    if (this.#header && this.#description) this.#follows = this.#header.fields.recording;
    else if (this.#header && this.#expectedSeq !== undefined)
      this.#resumeAt.set(keyOf(this.#header.fields), this.#expectedSeq);
    this.#description = this.#header = this.#expectedSeq = undefined;
    this.#skipped = 0;
    this.#lastUs = -Infinity;
  }

  #flush(): void {
    const frames = this.#frames;
    if (frames.length === 0) return;
    if (this.#description) {
      const context = { device: this.#device, follows: this.#follows, options: this.#options };
      this.#header ??= importedHeader(this.#description, frames, context);
    }
    const header = this.#header;
    if (header) this.#noteDevice(header);
    if (header && this.#isWanted(header)) this.#entries.push({ kind: "frames", header, frames });
    this.#frames = [];
    this.#frameBytes = 0;
  }

  #noteDevice(header: Header): void {
    if (this.devices.size < MAX_DEVICES_NOTED || this.#device === header.fields.device)
      this.devices.add(header.fields.device);
  }

  #isWanted({ fields }: Header): boolean {
    return this.#device === undefined || fields.device === this.#device;
  }
}
