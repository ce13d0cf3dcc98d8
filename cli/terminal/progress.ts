import { formatBytes, plural } from "./wording.ts";

/** A job that ends sooner shows nothing. */
const FIRST_SHOWN_MS = 1000;
const REDRAW_MS = 200;

export interface ProgressScreen {
  readonly columns?: number;
  write(text: string): unknown;
}

/**
 * One line that says how far a source has been read. The cursor is left at its start, so that a log line
 * takes its place and it moves down.
 */
export class Progress {
  readonly #screen: ProgressScreen;
  readonly #nowMs: () => number;
  #dueMs: number;
  #frames = 0;
  #position = 0;
  /** Known only for a file. */
  #totalBytes = 0;
  #shown = false;

  constructor(screen: ProgressScreen, nowMs = (): number => performance.now()) {
    this.#screen = screen;
    this.#nowMs = nowMs;
    this.#dueMs = nowMs() + FIRST_SHOWN_MS;
  }

  addFrames(count: number): void {
    this.#frames += count;
    this.#draw();
  }

  restart(): void {
    this.#frames = 0;
  }

  reach(position: number, totalBytes: number): void {
    this.#totalBytes = totalBytes;
    this.#position = position;
    this.#draw();
  }

  clear(): void {
    if (this.#shown) this.#screen.write("\x1b[K");
    this.#shown = false;
  }

  #draw(): void {
    if (this.#nowMs() < this.#dueMs) return;
    this.#dueMs = this.#nowMs() + REDRAW_MS;
    const total = this.#totalBytes;
    const share = total
      ? `${Math.min(100, Math.floor((100 * this.#position) / total))}% of ${formatBytes(total)}, `
      : "";
    const text = `Reading: ${share}${plural(this.#frames, "frame")}`;
    this.#screen.write(`${text.slice(0, (this.#screen.columns || 80) - 1)}\x1b[K\r`);
    this.#shown = true;
  }
}
