/**
 * Carries the time that a gateway has run from one boot to the next, for the ages of frames whose clock was never
 * confirmed. A mark says that a file, and all before it, are at least so old.
 */
import * as v from "valibot";
import type { Catalogue } from "./catalogue.ts";
import { readCheckedFile, writeCheckedFile } from "./checked-file.ts";
import { AGES_FILE, parseFileName } from "./file-names.ts";
import type { SpooledRecording } from "./spooled-recording.ts";

/** Marks are this share of the age limit apart, which is how late a frame may go for want of one. */
const MARKS_IN_LIMIT = 16;
const MAX_MARKS = 64;

/** The most running time that a power cut costs. The first saves come sooner, for a gateway that never runs as long. */
const SAVE_US = 600e6;

const agesSchema = v.object({
  marks: v.array(v.object({ file: v.string(), ageMs: v.pipe(v.number(), v.minValue(0)) })),
});

interface Mark {
  readonly file: string;
  readonly ordinal: number;
  /** On this boot's monotonic clock, and so below zero for an earlier boot. */
  readonly endedByUs: number;
}

export class AgeMarks {
  readonly #catalogue: Catalogue;
  readonly #limitUs: number;
  readonly #startUs: number;
  /** Oldest first. */
  #marks: Mark[] = [];
  /** For all that earlier starts recorded. It is saved only once it is far enough from the last of `#marks`. */
  #newest: Mark | undefined;
  #savedAtUs: number;

  constructor(catalogue: Catalogue, limitUs: number, startUs: number) {
    this.#catalogue = catalogue;
    this.#limitUs = limitUs;
    this.#startUs = this.#savedAtUs = startUs;
  }

  async load(underWay: SpooledRecording): Promise<void> {
    const { folder, recordings, damagedFiles } = this.#catalogue;
    const saved = v.safeParse(agesSchema, (await readCheckedFile(folder, AGES_FILE))?.json);
    // Only a file that is still here shows that the ordinals have not begun again since.
    this.#marks = (saved.success ? saved.output.marks : []).flatMap(({ file, ageMs }) =>
      this.#markOf(file, this.#startUs - ageMs * 1000),
    );
    const segment = recordings.findLast((other) => other !== underWay && other.segments[0])?.segments.at(-1);
    this.#newest = [...damagedFiles.keys(), ...(segment ? [segment.name] : [])]
      .flatMap((file) => this.#markOf(file, this.#startUs))
      .filter(({ ordinal }) => ordinal < underWay.ordinal)
      .sort((a, b) => a.ordinal - b.ordinal)
      .at(-1);
  }

  /** Infinity if no mark covers that recording. */
  endedByUs({ ordinal }: { ordinal: number }): number {
    const marks = [...this.#marks, ...(this.#newest ? [this.#newest] : [])];
    return Math.min(...marks.filter((mark) => mark.ordinal >= ordinal).map(({ endedByUs }) => endedByUs));
  }

  async saveIfDue(nowUs: number): Promise<void> {
    if (nowUs - this.#savedAtUs > Math.min(SAVE_US, this.#savedAtUs - this.#startUs)) await this.save(nowUs);
  }

  async save(nowUs: number): Promise<void> {
    this.#savedAtUs = nowUs;
    const [last, newest] = [this.#marks.at(-1), this.#newest];
    const isFarEnough = !last || nowUs - last.endedByUs >= this.#limitUs / MARKS_IN_LIMIT;
    if (newest && isFarEnough && newest.ordinal > (last?.ordinal ?? -1)) this.#marks.push(newest);
    // Of those past the limit, the newest says all that the others do.
    const lastOld = this.#marks.findLastIndex(({ endedByUs }) => nowUs - endedByUs >= this.#limitUs);
    this.#marks = this.#marks.slice(Math.max(0, lastOld)).slice(-MAX_MARKS);
    const marks = this.#marks
      .filter(({ file, endedByUs }) => this.#markOf(file, endedByUs).length > 0)
      .map(({ file, endedByUs }) => ({ file, ageMs: Math.floor((nowUs - endedByUs) / 1000) }));
    const { folder } = this.#catalogue;
    if (marks.length > 0) await writeCheckedFile(folder, AGES_FILE, { marks }, { sync: true });
    else await folder.remove(AGES_FILE);
  }

  /** None if the spool does not have the file. */
  #markOf(file: string, endedByUs: number): Mark[] {
    const parsed = parseFileName(file);
    if (parsed?.kind !== "segment" && parsed?.kind !== "damaged") return [];
    const isHere =
      this.#catalogue.damagedFiles.has(file) ||
      this.#catalogue.find(parsed.owner)?.segmentAt(parsed.firstSeq)?.name === file;
    return isHere ? [{ file, ordinal: parsed.owner.ordinal, endedByUs }] : [];
  }
}
