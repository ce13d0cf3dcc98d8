import type { RecordingName } from "../../core/recording/header.ts";
import type { Outline, PartialIndex, WritableArchive } from "../../core/recording/source.ts";
import type { PartialFile } from "../spool/partial-files.ts";
import type { Spool } from "../spool/spool.ts";
import { matches, SpoolArchive } from "../spool/spool-archive.ts";
import type { SpooledRecording } from "../spool/spooled-recording.ts";

/** The spool of a running gateway, which knows how far its recording has got and may keep partials. */
export class GatewayArchive extends SpoolArchive implements WritableArchive {
  readonly #spool: Spool;
  readonly #isSilent: () => boolean;

  constructor(spool: Spool, isSilent: () => boolean) {
    super(spool.catalogue, true);
    this.#spool = spool;
    this.#isSilent = isSilent;
  }

  /** Those whose end is known. */
  async fillable(): Promise<Outline[]> {
    const outlines = await this.outlines(this.#spool.recording.device);
    return outlines.filter(({ held }) => held.at(-1)?.[1] !== Infinity);
  }

  outlineUnderWay(): Promise<Outline> {
    return this.outlineOf(this.#spool.recording);
  }

  async savePartial(name: RecordingName, index: PartialIndex, bytes: Uint8Array): Promise<void> {
    const { partialFiles } = this.catalogue;
    if (!this.#matches(this.catalogue.find(name), index)) return;
    if (!(await partialFiles.save(name.recording, index, bytes, () => this.#spool.spareBytes)))
      throw new Error("the spool has no room for summaries");
    // Its frames may have been removed while it was being packed.
    if (!this.#matches(this.catalogue.find(name), index))
      await partialFiles.forget(name.recording, [[index.firstSeq, index.firstSeq + 1]]);
  }

  override async loadPartial(name: RecordingName, index: PartialIndex): Promise<Uint8Array | undefined> {
    const bytes = await super.loadPartial(name, index);
    // So that it is made again.
    if (!bytes) await this.catalogue.partialFiles.remove(index as PartialFile);
    return bytes;
  }

  /** Removes the partials of frames that have gone. */
  async prune(): Promise<void> {
    const { partialFiles } = this.catalogue;
    const partials = await partialFiles.list();
    const byId = new Map(this.catalogue.recordings.map((recording) => [recording.recording, recording]));
    for (const partial of partials)
      if (!this.#matches(byId.get(partial.recording), partial)) await partialFiles.remove(partial);
  }

  protected override async readable(): Promise<SpooledRecording[]> {
    for (const recording of await super.readable()) await this.#spool.admit(recording);
    return super.readable();
  }

  protected override async outlineOf(recording: SpooledRecording): Promise<Outline> {
    const spool = this.#spool;
    if (recording !== spool.recording) return super.outlineOf(recording);
    // Taken first: an older time is safe beside newer frames, and not the other way round.
    const { newestUs } = spool;
    const outline = await super.outlineOf(recording);
    return { ...outline, newestUs, silent: this.#isSilent() && recording.end === spool.buffer.end };
  }

  protected override knowsEndOf(recording: SpooledRecording): boolean {
    return recording.closed || recording === this.#spool.recording;
  }

  #matches(recording: SpooledRecording | undefined, index: PartialIndex): boolean {
    return recording !== undefined && (!this.knowsEndOf(recording) || matches(index, this.heldBy(recording)));
  }
}
