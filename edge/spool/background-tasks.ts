import { messageOf } from "../../core/errors.ts";
import { type Log, ThrottledWarning } from "../../core/log.ts";
import { keyOf } from "../../core/recording/header.ts";
import type { AgeLimiter } from "./age-limiter.ts";
import { RECENT_ANCHORS, trimLooseAnchors } from "./anchors.ts";
import type { Catalogue } from "./catalogue.ts";
import { CURSOR_FILE } from "./file-names.ts";
import { mergeLostRecordings } from "./lost-recordings.ts";
import { repairSegment } from "./repair.ts";
import { newerFormatOf } from "./segment-reader.ts";
import type { SpooledRecording } from "./spooled-recording.ts";

/**
 * A later release's recordings are the newest ones when a gateway is downgraded. Once a start has found this many
 * of its own in a row, it leaves the delivered ones before them unread until something is to be done with them.
 */
const ADMITTED_AT_START = 64;

const MAX_DAMAGED_FILES = 1000;

/** A spool's tasks. They run beside its commits, so that none of them delays a frame, and visit only what has changed. */
export class BackgroundTasks {
  /** Only with a limit on the age of history. */
  ageLimiter: AgeLimiter | undefined;
  readonly #catalogue: Catalogue;
  readonly #log: Log;
  readonly #trouble: ThrottledWarning;
  readonly #admissions = new WeakMap<SpooledRecording, Promise<boolean>>();
  #loaded = false;
  #measured = false;
  /** How many loose anchors the last trim had to leave. */
  #neededAnchors = RECENT_ANCHORS;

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
    const catalogue = this.#catalogue;
    if (!this.#loaded) await this.load();
    const isFirst = !this.#measured;
    if (isFirst) await this.#admitNewest(underWay, stopping);
    if (isFirst) await this.#measure(underWay, stopping);
    // The newest is read even if it closed cleanly: a card that loses power may damage its last writes.
    const newest = isFirst ? catalogue.recordings.at(-2) : undefined;
    if (newest?.closed && !stopping()) await this.#findEnd(newest);
    await this.#visitChanged(underWay, stopping);
    if (stopping()) return;
    this.#measured = true;

    const { ageLimiter } = this;
    if (ageLimiter && this.#loaded) await this.#attempt("remove old history", () => ageLimiter.run(stopping));
    if (catalogue.looseAnchors.length > this.#neededAnchors + RECENT_ANCHORS) {
      await this.#attempt("read the clock anchors", () => trimLooseAnchors(catalogue));
      this.#neededAnchors = catalogue.looseAnchors.length;
    }
    for (const name of [...catalogue.damagedFiles.keys()].slice(0, -MAX_DAMAGED_FILES))
      await this.#attempt(`remove ${name}`, () => catalogue.removeDamaged(name));
    await this.#save({ last: false });
  }

  /** After the last `run`. */
  async stop(): Promise<void> {
    await this.#save({ last: true });
    await this.#attempt("save the age of the history", async () => this.ageLimiter?.stop());
  }

  async #save(how: { last: boolean }): Promise<void> {
    await this.#attempt("save the state of the spool", async () => {
      // The cursor closes recordings, and must not do so before their losses are durable.
      await this.#catalogue.saveLosses();
      if (this.#loaded) await this.#catalogue.saveCursor(how);
    });
  }

  async #admitNewest(underWay: SpooledRecording, stopping: () => boolean): Promise<void> {
    let inARow = 0;
    for (const recording of this.#catalogue.recordings.toReversed()) {
      if (stopping()) return;
      const isHistory = recording.isDelivered && recording.refused.length === 0;
      if (recording === underWay || (isHistory && inARow >= ADMITTED_AT_START)) continue;
      inARow = (await this.admit(recording)) ? inARow + 1 : 0;
    }
  }

  async #visitChanged(underWay: SpooledRecording, stopping: () => boolean): Promise<void> {
    const catalogue = this.#catalogue;
    const finished: SpooledRecording[] = [];
    let anyLost = false;
    for (const recording of [...catalogue.changed]) {
      if (stopping()) return;
      const isEarlier = recording !== underWay;
      if (isEarlier && !recording.closed) await this.#findEnd(recording);
      const coarseBelow = recording.limitLosses();
      if (coarseBelow !== undefined)
        this.#log.warn(
          `Recording ${keyOf(recording)} has too many losses to list. Of those before frame ${coarseBelow}, ` +
            "the spool leaves to the sink the ones that it has recorded, and joins the others.",
        );
      // One whose end could not be read is tried again.
      if (recording.closed || !isEarlier) catalogue.changed.delete(recording);
      if (!recording.closed || recording.segments.length > 0) continue;
      if (recording.isDelivered) finished.push(recording);
      else anyLost = true;
    }
    catalogue.release(finished.filter(({ isDelivered }) => isDelivered));
    if (anyLost) mergeLostRecordings(catalogue, this.#log);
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

  async #measure(underWay: SpooledRecording, stopping: () => boolean): Promise<void> {
    const { folder, recordings, damagedFiles, unfinishedFiles } = this.#catalogue;
    const sizeOf = (name: string): Promise<number> => folder.sizeOf(name).catch(() => 0);
    for (const name of unfinishedFiles.splice(0))
      await this.#attempt(`remove ${name}`, () => folder.remove(name));
    await this.#catalogue.partialFiles.list();
    for (const name of damagedFiles.keys()) damagedFiles.set(name, await sizeOf(name));
    for (const recording of recordings.filter((other) => other !== underWay)) {
      for (const segment of [...recording.segments])
        if (!stopping()) recording.resize(segment, await sizeOf(segment.name));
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
