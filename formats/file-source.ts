import type { FileHandle } from "node:fs/promises";
import { FormatError, UsageError } from "../core/errors.ts";
import type { DeviceAnchor } from "../core/recording/clock.ts";
import { unknownDeviceProblem } from "../core/recording/device-list.ts";
import type { Entry, Source, SourceFilter } from "../core/recording/source.ts";
import { readerFor } from "./readers.ts";
import { EntryAssembler } from "./reading/entry-assembler.ts";
import { FileBytes } from "./reading/file-bytes.ts";
import type { ReadingOptions, Warn } from "./reading/reading-options.ts";
import { SensorChoice } from "./reading/sensor-choice.ts";
import { TextFile } from "./reading/text-file.ts";

/** Each takes a pass over the file. */
const MAX_SENSORS = 64;

export interface FileAccess {
  /** Read in place of the path, which then only names it in messages. The source closes it. */
  readonly copy?: FileHandle | undefined;
  readonly onWarning?: Warn;
  /** Bytes of the file as stored. It starts again for each pass. */
  readonly onRead?: (position: number) => void;
}

/** A recording file in any format of docs/formats.md. */
export class FileSource implements Source {
  readonly kind = "file";
  readonly #bytes: FileBytes;
  readonly #text: TextFile;
  readonly #options: ReadingOptions;
  readonly #warn: Warn;

  constructor(path: string, options: ReadingOptions = {}, { copy, onWarning, onRead }: FileAccess = {}) {
    const given = new Set<string>();
    this.#warn = (message) => {
      if (!given.has(message)) onWarning?.(`${path}: ${message}`);
      given.add(message);
    };
    this.#bytes = new FileBytes(path, onRead, copy);
    this.#text = new TextFile(this.#bytes, options.encoding, this.#warn);
    this.#options = options;
  }

  async *entries({ device }: SourceFilter = {}): AsyncGenerator<Entry> {
    try {
      const choice = new SensorChoice(this.#options.sensor);
      yield* choice.filter(this.#read(device, choice));
    } catch (error) {
      if (!(error instanceof UsageError || error instanceof FormatError)) throw error;
      // Readers do not know the path. "is empty" and "has no frames" continue it as a sentence.
      const joint = /^(is|has) /.test(error.message) ? " " : /^line \d/.test(error.message) ? ", " : ": ";
      throw new UsageError(this.#bytes.path + joint + error.message);
    }
  }

  /** Each header brings its own anchor, and finding later ones would take a second pass. */
  async anchors(): Promise<DeviceAnchor[]> {
    return [];
  }

  close(): Promise<void> {
    return this.#bytes.close();
  }

  async *#read(device: string | undefined, choice: SensorChoice): AsyncGenerator<Entry> {
    const [bytes, text, options, warn] = [this.#bytes, this.#text, this.#options, this.#warn];
    const read = await readerFor(bytes, text);
    const out = new EntryAssembler(bytes.path, device, options, warn);
    const chosen: string[] = [];
    const met = new Set<string>();
    for (let pass = 0; pass === 0 || pass < chosen.length; pass++) {
      const wants = (name: string): boolean => {
        if (!met.has(name) && choice.includes(name)) chosen.push(name);
        if (met.add(name).size > MAX_SENSORS) throw new UsageError(`has more than ${MAX_SENSORS} sensors.`);
        return name === chosen[pass];
      };
      for await (const _ of read({ bytes, text, options, out, warn, wants, isFirstPass: pass === 0 }))
        yield* out.take();
      out.end();
      yield* out.take();
    }
    if (choice.problem) throw new UsageError(choice.problem);
    if (out.isEmpty) {
      const why = out.firstProblem ?? bytes.problem;
      throw new UsageError(why ? `has no frame that can be read: ${why}.` : "has no frames.");
    }
    if (bytes.problem) yield { kind: "damage", where: bytes.path, problem: bytes.problem };
    const unknown = unknownDeviceProblem(device, [...out.devices].sort());
    if (unknown) throw new UsageError(unknown);
  }
}
