import { UsageError } from "../../core/errors.ts";
import { previewText } from "../../core/preview.ts";
import { type Header, importOf, keyOf } from "../../core/recording/header.ts";
import { type Entry, type Source, type SourceFilter, withEntries } from "../../core/recording/source.ts";

/** What `--sensor` picks: a sensor by its number from 1, in the order they are met, or by part of its name. */
export class SensorChoice {
  readonly #choice: string | undefined;
  readonly #names: string[] = [];

  constructor(choice: string | undefined) {
    this.#choice = choice;
  }

  includes(name: string | undefined): boolean {
    const choice = this.#choice;
    if (choice === undefined) return true;
    if (name === undefined) return false;
    if (!this.#names.includes(name)) this.#names.push(name);
    return /^[1-9]\d?$/.test(choice)
      ? Number(choice) === this.#names.indexOf(name) + 1
      : name.toLowerCase().includes(choice.toLowerCase());
  }

  includesHeader({ fields }: Header): boolean {
    return this.#choice === undefined || this.includes(importOf(fields)?.sensor);
  }

  /** Leaves out the recordings whose headers name another sensor, with their gaps. */
  async *filter(entries: AsyncIterable<Entry>): AsyncGenerator<Entry> {
    const others = new Set<string>();
    for await (const entry of entries) {
      if (entry.kind === "frames" && !this.includesHeader(entry.header))
        others.add(keyOf(entry.header.fields));
      else if (entry.kind !== "gap" || !others.has(keyOf(entry.name))) yield entry;
    }
  }

  /** Once every sensor has been met. The text continues a path as a sentence. */
  get problem(): string | undefined {
    if (this.#choice === undefined || this.#names.some((name) => this.includes(name))) return undefined;
    const listed = this.#names.map((name, index) => `${index + 1} "${previewText(name)}"`).join(", ");
    return `has no such --sensor. ${listed ? `It has ${listed}.` : "It names none."}`;
  }
}

/** One sensor of the files that were uploaded to a sink. */
export function ofSensor(source: Source, sensor: string, path: string): Source {
  async function* entries({ device, wanted }: SourceFilter = {}): AsyncGenerator<Entry> {
    const choice = new SensorChoice(sensor);
    yield* choice.filter(
      source.entries({
        device,
        wanted: (index, header) => choice.includesHeader(header) && (wanted?.(index, header) ?? true),
      }),
    );
    if (choice.problem) throw new UsageError(`${path} ${choice.problem}`);
  }
  return withEntries(source, entries);
}
