import { FormatError, UsageError } from "../../core/errors.ts";
import { previewText } from "../../core/preview.ts";
import type { DeviceAnchor, Entry, Source, SourceFilter } from "../../core/source.ts";
import { Assembler } from "./assembler.ts";
import { FileBytes } from "./file-bytes.ts";
import { TextFile } from "./lines.ts";
import type { ReadingOptions, Warn } from "./reading.ts";
import { readerFor } from "./recognise.ts";

/** Each takes a pass over the file. */
const MAX_SENSORS = 64;

export interface FileListeners {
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

  constructor(path: string, options: ReadingOptions = {}, { onWarning, onRead }: FileListeners = {}) {
    const given = new Set<string>();
    this.#warn = (message) => {
      if (!given.has(message)) onWarning?.(`${path}: ${message}`);
      given.add(message);
    };
    this.#bytes = new FileBytes(path, onRead);
    this.#text = new TextFile(this.#bytes, options.encoding, this.#warn);
    this.#options = options;
  }

  async *entries({ device }: SourceFilter = {}): AsyncGenerator<Entry> {
    try {
      yield* this.#read(device);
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

  async close(): Promise<void> {}

  async *#read(device: string | undefined): AsyncGenerator<Entry> {
    const [bytes, text, options, warn] = [this.#bytes, this.#text, this.#options, this.#warn];
    const read = await readerFor(bytes, text);
    const out = new Assembler(bytes.path, device, options, warn);
    const sensors: string[] = [];
    const chosen = (): string[] => sensors.filter((name, index) => isChosen(options.sensor, name, index));
    for (let pass = 0; pass === 0 || pass < chosen().length; pass++) {
      const wants = (name: string): boolean => {
        if (!sensors.includes(name) && sensors.push(name) > MAX_SENSORS)
          throw new UsageError(`has more than ${MAX_SENSORS} sensors.`);
        return name === chosen()[pass];
      };
      for await (const _ of read({ bytes, text, options, out, warn, wants, isFirstPass: pass === 0 }))
        yield* out.take();
      out.end();
      yield* out.take();
      if (options.sensor !== undefined && chosen().length === 0) {
        const listed = sensors.map((name, index) => `${index + 1} "${previewText(name)}"`).join(", ");
        throw new UsageError(`has no such --sensor. ${listed ? `It has ${listed}.` : "It names none."}`);
      }
    }
    if (out.isEmpty) {
      const why = out.firstProblem ?? bytes.problem;
      throw new UsageError(why ? `has no frame that can be read: ${why}.` : "has no frames.");
    }
    if (bytes.problem) yield { kind: "damage", where: bytes.path, problem: bytes.problem };
  }
}

/** By its number from 1, or by a part of its name. */
function isChosen(choice: string | undefined, name: string, index: number): boolean {
  if (choice === undefined) return true;
  return /^[1-9]\d?$/.test(choice)
    ? Number(choice) === index + 1
    : name.toLowerCase().includes(choice.toLowerCase());
}
