import { messageOf } from "../../core/errors.ts";
import { type Log, ThrottledWarning } from "../../core/log.ts";
import { keyOf } from "../../core/recording/header.ts";
import type { Catalogue } from "./catalogue.ts";
import { CURSOR_FILE } from "./file-names.ts";
import { repairSegment } from "./repair.ts";
import { newerFormatOf } from "./segment-reader.ts";
import type { SpooledRecording } from "./spooled-recording.ts";

/** A spool's tasks. They run beside its commits, so that none of them delays a frame. */
export class BackgroundTasks {
  readonly #catalogue: Catalogue;
  readonly #log: Log;
  readonly #trouble: ThrottledWarning;
  readonly #admissions = new WeakMap<SpooledRecording, Promise<boolean>>();
  #loaded = false;
  #measured = false;
  #newestChecked = false;

  constructor(catalogue: Catalogue, log: Log) {
    this.#catalogue = catalogue;
    this.#log = log;
    this.#trouble = new ThrottledWarning(log);
  }

  /** The sizes and ends of earlier recordings are known, as far as the disk would tell. */
  get measured(): boolean {
    return this.#measured;
  }

  /** Lists the folder. If that fails, `run` tries again. */
  async load(): Promise<void> {
    await this.#attempt("list the spool", async () => {
      await this.#catalogue.load();
      const { newerCursor } = this.#catalogue;
      if (newerCursor)
        this.#log.warn(
          `${CURSOR_FILE}: ${newerCursor.message}. It is left as it is, so each start asks the sink again what it holds.`,
        );
      this.#loaded = true;
      this.#measured = false;
    });
  }

  /** False if a later release wrote this earlier recording. It comes before anything else is done with it. */
  admit(recording: SpooledRecording): Promise<boolean> {
    const admission = this.#admissions.get(recording) ?? this.#admit(recording);
    this.#admissions.set(recording, admission);
    return admission;
  }

  async run(underWay: SpooledRecording, stopping: () => boolean): Promise<void> {
    if (!this.#loaded) await this.load();
    const earlier: SpooledRecording[] = [];
    for (const recording of [...this.#catalogue.recordings]) {
      if (stopping()) return;
      if (recording !== underWay && (await this.admit(recording))) earlier.push(recording);
    }
    if (!this.#measured) await this.#measure(earlier, stopping);
    // The newest is read even if it closed cleanly: a card that loses power may damage its last writes.
    const newest = this.#newestChecked ? undefined : earlier.at(-1);
    for (const recording of earlier) {
      if (stopping()) return;
      if (!recording.closed || recording === newest) await this.#findEnd(recording);
      if (isFinishedWith(recording)) this.#catalogue.remove(recording);
    }
    this.#newestChecked = this.#loaded;
    this.#measured = true;
    await this.save();
  }

  async save(): Promise<void> {
    await this.#attempt("save the state of the spool", async () => {
      // The cursor closes recordings, and must not do so before their losses are durable.
      await this.#catalogue.saveLosses();
      if (this.#loaded) await this.#catalogue.saveCursor();
    });
  }

  async #admit(recording: SpooledRecording): Promise<boolean> {
    // A file that fails now fails its reader too, which is where that is reported.
    const newer = await newerFormatOf(recording).catch(() => undefined);
    if (!newer) {
      // The sink may have been upgraded since.
      recording.reconsiderRefused([[0, Infinity]]);
      return true;
    }
    await this.#catalogue.leaveAlone(recording);
    this.#log.warn(
      `Recording ${keyOf(recording)}: ${newer.message}. Its files are left as they are: ` +
        "not sent, not in summaries, and not counted towards --spool-max. Upgrade matlink to send them.",
    );
    return false;
  }

  async #measure(recordings: readonly SpooledRecording[], stopping: () => boolean): Promise<void> {
    const { folder, damagedFiles, unfinishedFiles } = this.#catalogue;
    const sizeOf = (name: string): Promise<number> => folder.sizeOf(name).catch(() => 0);
    for (const name of unfinishedFiles.splice(0))
      await this.#attempt(`remove ${name}`, () => folder.remove(name));
    await this.#catalogue.partialFiles.list();
    for (const name of damagedFiles.keys()) damagedFiles.set(name, await sizeOf(name));
    for (const segment of recordings.flatMap(({ segments }) => segments)) {
      if (!stopping()) segment.bytes = await sizeOf(segment.name);
    }
  }

  async #findEnd(recording: SpooledRecording): Promise<void> {
    const last = recording.segments.at(-1);
    if (!last) recording.close();
    else if (!last.busy) {
      await this.#attempt(`read ${last.name}`, () =>
        repairSegment(this.#catalogue, recording, last, { over: true, log: this.#log }),
      );
    }
  }

  async #attempt(what: string, task: () => Promise<void>): Promise<void> {
    await task().catch((error: unknown) =>
      this.#trouble.warn(() => `Could not ${what}: ${messageOf(error)}`),
    );
  }
}

function isFinishedWith(recording: SpooledRecording): boolean {
  return (
    recording.closed &&
    recording.segments.length === 0 &&
    recording.unsettled([[0, recording.end]]).length === 0 &&
    recording.unreportedLosses().length === 0
  );
}
