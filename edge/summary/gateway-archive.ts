import type { RecordingName } from "../../core/recording/header.ts";
import type { Outline, PartialIndex, WritableArchive } from "../../core/recording/source.ts";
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
    if (!this.#matches(name.recording, index)) return;
    if (!(await partialFiles.save(name.recording, index, bytes, () => this.#spool.spareBytes)))
      throw new Error("the spool has no room for summaries");
  }

  override async loadPartial(name: RecordingName, index: PartialIndex): Promise<Uint8Array | undefined> {
    const bytes = await super.loadPartial(name, index);
    // So that it is made again.
    if (!bytes) await this.#removeWhere((other) => other === index);
    return bytes;
  }

  /** Removes the partials of frames that have gone. */
  prune(): Promise<void> {
    return this.#removeWhere((partial) => !this.#matches(partial.recording, partial));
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

  #matches(id: string, index: PartialIndex): boolean {
    const recording = this.catalogue.recordings.find((other) => other.recording === id);
    return recording !== undefined && (!this.knowsEndOf(recording) || matches(index, this.heldBy(recording)));
  }

  async #removeWhere(doomed: (partial: PartialIndex & { recording: string }) => boolean): Promise<void> {
    const { partialFiles } = this.catalogue;
    for (const partial of await partialFiles.list()) if (doomed(partial)) await partialFiles.remove(partial);
  }
}
