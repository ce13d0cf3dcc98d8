import { lossFileName } from "./file-names.ts";
import type { Folder } from "./folder.ts";
import type { SpooledRecording } from "./spooled-recording.ts";

/** Keeps one empty file for each declared loss. It looks only at recordings that have changed. */
export class LossFiles {
  readonly #folder: Folder;
  readonly #names = new Map<SpooledRecording, Set<string>>();
  /** With whether the catalogue still has it. */
  #changed = new Map<SpooledRecording, boolean>();
  #synced = true;

  constructor(folder: Folder) {
    this.#folder = folder;
  }

  has(recording: SpooledRecording): boolean {
    return this.#names.has(recording);
  }

  /** The folder has this file. */
  add(recording: SpooledRecording, name: string): void {
    this.#names.set(recording, (this.#names.get(recording) ?? new Set<string>()).add(name));
  }

  noteChange(recording: SpooledRecording): void {
    this.#changed.set(recording, true);
  }

  /** Its files go at the next save. */
  remove(recording: SpooledRecording): void {
    this.#changed.set(recording, false);
  }

  leaveAlone(recording: SpooledRecording): void {
    this.#names.delete(recording);
    this.#changed.delete(recording);
  }

  /** One call at a time. No file is removed before those that take its place are durable. */
  async save(): Promise<void> {
    const changed = this.#changed;
    this.#changed = new Map();
    const fresh: [SpooledRecording, string][] = [];
    const outdated: [SpooledRecording, string][] = [];
    for (const [recording, listed] of changed) {
      const wanted = new Set(listed ? recording.losses.map((loss) => lossFileName(recording, loss)) : []);
      const names = this.#names.get(recording);
      for (const name of wanted) if (!names?.has(name)) fresh.push([recording, name]);
      for (const name of names ?? []) if (!wanted.has(name)) outdated.push([recording, name]);
    }
    try {
      for (const [recording, name] of fresh) {
        await (await this.#folder.create(name)).close();
        this.add(recording, name);
        this.#synced = false;
      }
      if (!this.#synced) await this.#folder.sync();
      this.#synced = true;
      for (const [recording, name] of outdated) await this.#removeFile(recording, name);
    } catch (error) {
      this.#changed = new Map([...changed, ...this.#changed]);
      throw error;
    }
  }

  async #removeFile(recording: SpooledRecording, name: string): Promise<void> {
    const names = this.#names.get(recording);
    if (!names) return;
    await this.#folder.remove(name);
    if (names.delete(name) && names.size === 0) this.#names.delete(recording);
  }
}
