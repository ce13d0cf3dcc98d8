import { join } from "node:path";
import { NewerFormatError, refusalAt } from "../../core/codec/newer-format.ts";
import { covers, union } from "../../core/ranges.ts";
import type { DeviceAnchor } from "../../core/recording/clock.ts";
import { keyOf, type RecordingName } from "../../core/recording/header.ts";
import { TaskQueue } from "../../core/tasks.ts";
import { type CursorEntry, readCursor } from "./cursor.ts";
import { type CursorState, CursorWriter } from "./cursor-writer.ts";
import { CURSOR_FILE, isFileOf, parseFileName, type SpooledName } from "./file-names.ts";
import type { Folder } from "./folder.ts";
import { LossFiles } from "./loss-files.ts";
import { PartialFiles } from "./partial-files.ts";
import { newerFormatOf } from "./segment-reader.ts";
import { SpooledRecording } from "./spooled-recording.ts";
import { RunningTotals } from "./totals.ts";

/** Recordings with no frames left that the cursor still names, so that `verify` can say where they went. */
const MAX_RELEASED = 32;

/** A spool's recordings, built from its listing and its cursor with no segment opened. */
export class Catalogue {
  readonly folder: Folder;
  /** Oldest first. */
  recordings: SpooledRecording[] = [];
  /** Clock anchors that no segment holds: no frame came while they applied, or their segments have been removed. */
  looseAnchors: DeviceAnchor[] = [];
  /** The ids of the sinks that were last found to hold all that is acknowledged. */
  sinks: readonly string[] = [];
  /** The sizes of the files that hold damaged bytes, by name. */
  readonly damagedFiles = new Map<string, number>();
  /** Left by a repair that was cut off. */
  unfinishedFiles: string[] = [];
  /** Set if a later release wrote the cursor. It is then neither used nor replaced. */
  newerCursor: NewerFormatError | undefined;
  readonly partialFiles: PartialFiles;
  readonly totals = new RunningTotals();
  /** Recordings that are new or have changed. The background tasks take them out. */
  readonly changed = new Set<SpooledRecording>();
  /** Recordings of a later release. Their files count as a stranger's, and the cursor keeps what it said of them. */
  readonly #leftAlone: SpooledRecording[] = [];
  #released: SpooledRecording[] = [];
  readonly #byKey = new Map<string, SpooledRecording>();
  readonly #lossFiles: LossFiles;
  readonly #cursor: CursorWriter;
  readonly #queue = new TaskQueue();

  constructor(folder: Folder) {
    this.folder = folder;
    this.partialFiles = new PartialFiles(folder);
    this.#lossFiles = new LossFiles(folder);
    this.#cursor = new CursorWriter(folder);
  }

  get usedBytes(): number {
    let bytes = this.totals.size.bytes + this.partialFiles.bytes;
    for (const size of this.damagedFiles.values()) bytes += size;
    return bytes;
  }

  find(name: RecordingName): SpooledRecording | undefined {
    return this.#byKey.get(keyOf(name));
  }

  add(name: SpooledName & Partial<CursorEntry>): SpooledRecording {
    const known = this.find(name);
    if (known) return known;
    const recording = this.#list(name);
    this.#cursor.add(recording);
    return recording;
  }

  /** Takes recordings that are delivered and have no segment left. */
  release(recordings: readonly SpooledRecording[]): void {
    const whole = recordings.filter(({ end, acknowledged }) => end > 0 && covers(acknowledged, [0, end]));
    this.#released = [...this.#released, ...whole].sort(byOrdinal).slice(-MAX_RELEASED);
    this.#remove(recordings);
  }

  /** Puts one recording in the place of others, of which the spool then says nothing. */
  replace(recordings: readonly SpooledRecording[], by: SpooledName): SpooledRecording {
    const recording = this.add(by);
    this.recordings.pop();
    this.recordings.splice(this.recordings.indexOf(recordings[0] as SpooledRecording), 0, recording);
    this.#remove(recordings);
    this.#cursor.rewrite();
    return recording;
  }

  /** Adds what the folder holds. A recording that is here already is the one under way, and stays last. */
  async load(): Promise<void> {
    // Cursor first: beside a running gateway, it then never tells of frames that the listing lacks.
    const read = await readCursor(this.folder);
    const cursor = read instanceof NewerFormatError ? undefined : read;
    this.newerCursor = read instanceof NewerFormatError ? read : undefined;
    const names = (await this.folder.list()).sort();
    const underWay = this.recordings;
    this.recordings = [];
    const isNew = (name: RecordingName): boolean => !underWay.some((other) => keyOf(other) === keyOf(name));

    if (cursor) {
      const { whole, changes } = cursor;
      for (const saved of [...(changes?.recordings ?? []), ...whole.recordings])
        if (!this.find(saved)) this.#list(saved);
      this.looseAnchors = [...whole.anchors, ...(changes?.anchors ?? []), ...this.looseAnchors];
      this.sinks = (changes ?? whole).sinks ?? [];
      this.#cursor.startFrom(cursor);
    }
    for (const name of names) {
      const file = parseFileName(name);
      if (file?.kind === "damaged") this.damagedFiles.set(name, 0);
      else if (file?.kind === "unfinished") this.unfinishedFiles.push(name);
      else if (file?.kind === "loss" && isNew(file.owner)) {
        const recording = this.add(file.owner);
        const [start, end] = file.loss.range;
        recording.declareLost([file.loss.range], file.loss.reason);
        recording.extendTo(end === Infinity ? start : end);
        this.#lossFiles.add(recording, name);
      } else if (file?.kind === "segment" && isNew(file.owner)) {
        this.add(file.owner).add({ name, firstSeq: file.firstSeq, compression: file.compression, bytes: 0 });
      }
    }
    this.#remove(this.recordings.filter((recording) => this.#hasLeft(recording)));
    this.recordings = [...this.recordings.sort(byOrdinal), ...underWay];
  }

  /** For a reader, whose answer would be wrong without what it cannot read. */
  async refuseNewer(): Promise<void> {
    if (this.newerCursor) throw refusalAt(join(this.folder.path, CURSOR_FILE), this.newerCursor);
    for (const recording of this.recordings) {
      const newer = await newerFormatOf(recording);
      if (newer) throw refusalAt(`${this.folder.path}, recording ${keyOf(recording)}`, newer);
    }
  }

  /** From now on, nothing sends, repairs, counts or removes any file of this recording. */
  async leaveAlone(recording: SpooledRecording): Promise<void> {
    await this.partialFiles.leaveAlone(recording.recording);
    this.#remove([recording]);
    this.#lossFiles.leaveAlone(recording);
    this.#leftAlone.push(recording);
    this.unfinishedFiles = this.unfinishedFiles.filter((name) => !isFileOf(recording, name));
    for (const name of this.damagedFiles.keys())
      if (isFileOf(recording, name)) this.damagedFiles.delete(name);
  }

  async removeDamaged(name: string): Promise<void> {
    await this.folder.remove(name);
    this.damagedFiles.delete(name);
  }

  /** Makes the declared losses durable. Whatever destroys frames calls this first. */
  saveLosses(): Promise<void> {
    return this.#queue.run(() => this.#lossFiles.save());
  }

  /** The `last` save is that of a stop. */
  saveCursor({ last = false } = {}): Promise<void> {
    const stateOf = (): CursorState => ({
      anchors: this.looseAnchors,
      sinks: [...this.sinks],
      underWay: this.recordings.at(-1),
      entries: () =>
        [...this.#leftAlone, ...this.#released, ...this.recordings]
          .filter(({ end }) => end > 0)
          .map(({ forCursor }) => forCursor),
      isComplete: (name) => this.find(name)?.segments[0]?.firstSeq === 0,
    });
    return this.#queue.run(async () => (this.newerCursor ? undefined : this.#cursor.save(stateOf, { last })));
  }

  #list(name: SpooledName & Partial<CursorEntry>): SpooledRecording {
    const recording = new SpooledRecording(this.folder, name, this.#beforeChange);
    this.#byKey.set(keyOf(name), recording);
    this.recordings.push(recording);
    this.totals.add(recording);
    this.changed.add(recording);
    return recording;
  }

  readonly #beforeChange = (recording: SpooledRecording): void => {
    if (this.find(recording) !== recording) return;
    this.totals.beforeChange(recording);
    this.#cursor.beforeChange(recording);
    this.#lossFiles.noteChange(recording);
    this.changed.add(recording);
  };

  #remove(recordings: readonly SpooledRecording[]): void {
    if (recordings.length === 0) return;
    for (const recording of recordings) {
      if (!this.#byKey.delete(keyOf(recording))) continue;
      this.totals.remove(recording);
      this.#lossFiles.remove(recording);
      this.changed.delete(recording);
    }
    this.recordings = this.recordings.filter((recording) => this.find(recording));
  }

  /** Its entry has outlived its files, so the losses that the sink has recorded would look like missing frames. */
  #hasLeft(recording: SpooledRecording): boolean {
    if (!recording.closed || recording.segments.length > 0 || this.#lossFiles.has(recording)) return false;
    const { acknowledged, reported, end } = recording.forCursor;
    return !covers(acknowledged, [0, end]) && covers(union(acknowledged, reported), [0, end]);
  }
}

function byOrdinal(a: SpooledName, b: SpooledName): number {
  return a.ordinal - b.ordinal;
}
