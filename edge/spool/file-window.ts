import { codeOf } from "../../core/errors.ts";
import type { ReadableFile } from "./folder.ts";

const WINDOW_BYTES = 128 * 1024;
const PAGE_BYTES = 4096;

/** Reads a file through a small moving buffer. */
export class FileWindow {
  readonly bytes: number;
  readonly #file: ReadableFile;
  readonly #salvage: boolean;
  #start = 0;
  #buffer: Buffer = Buffer.alloc(0);

  /** With `salvage`, a page that the card cannot read comes back as zeros, and so as damage. */
  constructor(file: ReadableFile, salvage = false) {
    this.#file = file;
    this.#salvage = salvage;
    this.bytes = file.bytes;
  }

  /** Shorter at the end of the file. The result stays valid after later calls. */
  async slice(start: number, wantedEnd: number): Promise<Buffer> {
    const end = Math.min(wantedEnd, this.bytes);
    if (start < this.#start || end > this.#start + this.#buffer.length) {
      // Many readers want only the header.
      const aheadBytes = start === 0 ? PAGE_BYTES : WINDOW_BYTES;
      this.#buffer = await this.#read(start, Math.min(this.bytes, Math.max(end, start + aheadBytes)));
      this.#start = start;
    }
    return this.#buffer.subarray(start - this.#start, end - this.#start);
  }

  async indexOf(needle: Buffer, from: number, before: number = Infinity): Promise<number | undefined> {
    for (let start = from; start < Math.min(before, this.bytes); start += PAGE_BYTES) {
      const index = (await this.slice(start, start + PAGE_BYTES + needle.length - 1)).indexOf(needle);
      if (index !== -1) return start + index;
    }
    return undefined;
  }

  async #read(start: number, end: number): Promise<Buffer> {
    try {
      return await this.#file.read(start, end - start);
    } catch (error) {
      if (codeOf(error) !== "EIO" || !this.#salvage) throw error;
    }
    // One bad sector fails the whole read, so go page by page to save the others.
    const salvaged = Buffer.alloc(end - start);
    for (let at = start; at < end; ) {
      const pageEnd = Math.min(end, at - (at % PAGE_BYTES) + PAGE_BYTES);
      const page = await this.#file.read(at, pageEnd - at).catch(() => this.#checkCardAnswers());
      page?.copy(salvaged, at - start);
      at = pageEnd;
    }
    return salvaged;
  }

  /** If neither end of the file reads, the fault is the whole card's, and may pass. */
  async #checkCardAnswers(): Promise<undefined> {
    await this.#file.read(0, 1).catch(() => this.#file.read(this.bytes - 1, 1));
  }
}
