import { join } from "node:path";
import { NewerFormatError, refusalAt } from "../../core/codec/newer-format.ts";
import type { DeviceAnchor } from "../../core/recording/clock.ts";
import { keyOf, type RecordingName } from "../../core/recording/header.ts";
import { TaskQueue } from "../../core/tasks.ts";
import { type CursorEntry, encodeCursor, readCursor, writeCursor } from "./cursor.ts";
import { CURSOR_FILE, isFileOf, lossFileName, parseFileName, type SpooledName } from "./file-names.ts";
import type { Folder } from "./folder.ts";
import { PartialFiles } from "./partial-files.ts";
import { newerFormatOf } from "./segment-reader.ts";
import { SpooledRecording } from "./spooled-recording.ts";

/** A spool's recordings, built from its listing and its cursor with no segment opened. */
export class Catalogue {
  readonly folder: Folder;
  /** Oldest first. */
  recordings: SpooledRecording[] = [];
  /** Clock anchors that no segment holds, because no frame came while they applied. */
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
  /** Recordings of a later release. Their files count as a stranger's, and the cursor keeps what it said of them. */
  readonly #leftAlone: SpooledRecording[] = [];
  readonly #byKey = new Map<string, SpooledRecording>();
  readonly #lossFiles = new Set<string>();
  #savedCursor: string | undefined;
  readonly #queue = new TaskQueue();

  constructor(folder: Folder) {
    this.folder = folder;
    this.partialFiles = new PartialFiles(folder);
  }

  get usedBytes(): number {
    let { bytes } = this.partialFiles;
    for (const { segments } of this.recordings) for (const segment of segments) bytes += segment.bytes;
    for (const size of this.damagedFiles.values()) bytes += size;
    return bytes;
  }

  find(name: RecordingName): SpooledRecording | undefined {
    return this.#byKey.get(keyOf(name));
  }

  add(name: SpooledName & Partial<CursorEntry>): SpooledRecording {
    const known = this.find(name);
    if (known) return known;
    const recording = new SpooledRecording(this.folder, name);
    this.#byKey.set(keyOf(name), recording);
    this.recordings.push(recording);
    return recording;
  }

  remove(recording: SpooledRecording): void {
    this.#byKey.delete(keyOf(recording));
    this.recordings = this.recordings.filter((other) => other !== recording);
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

    for (const saved of cursor?.recordings ?? []) if (isNew(saved)) this.add(saved);
    this.looseAnchors.unshift(...(cursor?.anchors ?? []));
    this.sinks = cursor?.sinks ?? [];
    for (const name of names) {
      const file = parseFileName(name);
      if (file?.kind === "damaged") this.damagedFiles.set(name, 0);
      else if (file?.kind === "unfinished") this.unfinishedFiles.push(name);
      else if (file?.kind === "loss" && isNew(file.owner)) {
        const recording = this.add(file.owner);
        const [start, end] = file.loss.range;
        recording.declareLost([file.loss.range], file.loss.reason);
        recording.extendTo(end === Infinity ? start : end);
        this.#lossFiles.add(name);
      } else if (file?.kind === "segment" && isNew(file.owner)) {
        this.add(file.owner).add({ name, firstSeq: file.firstSeq, compression: file.compression, bytes: 0 });
      }
    }
    this.recordings = [...this.recordings.sort((a, b) => a.ordinal - b.ordinal), ...underWay];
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
    this.remove(recording);
    this.#leftAlone.push(recording);
    this.unfinishedFiles = this.unfinishedFiles.filter((name) => !isFileOf(recording, name));
    for (const names of [this.#lossFiles, this.damagedFiles])
      for (const name of names.keys()) if (isFileOf(recording, name)) names.delete(name);
  }

  /** Makes the declared losses durable. Whatever destroys frames calls this first. */
  saveLosses(): Promise<void> {
    return this.#queue.run(async () => {
      const wanted = new Set(
        this.recordings.flatMap((owner) => owner.losses.map((loss) => lossFileName(owner, loss))),
      );
      const fresh = [...wanted].filter((name) => !this.#lossFiles.has(name));
      for (const name of fresh) await (await this.folder.create(name)).close();
      if (fresh.length > 0) await this.folder.sync();
      for (const name of fresh) this.#lossFiles.add(name);
      for (const name of [...this.#lossFiles].filter((old) => !wanted.has(old))) {
        await this.folder.remove(name);
        this.#lossFiles.delete(name);
      }
    });
  }

  saveCursor(): Promise<void> {
    return this.#queue.run(async () => {
      if (this.newerCursor) return;
      const recordings = [...this.#leftAlone, ...this.recordings]
        .filter(({ end }) => end > 0)
        .map(({ forCursor }) => forCursor);
      const encoded = encodeCursor({ recordings, anchors: this.looseAnchors, sinks: [...this.sinks] });
      if (encoded !== this.#savedCursor) await writeCursor(this.folder, encoded);
      this.#savedCursor = encoded;
    });
  }
}
