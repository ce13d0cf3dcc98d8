import { previewText } from "../../core/preview.ts";
import { formatTime } from "../../core/recording/time.ts";
import type { EventLine } from "./event-lines.ts";
import { figureRows } from "./figure-rows.ts";
import type { MatView } from "./watched-mat.ts";

/** For a pipe or a file: a line for each second that has frames, each event and each new problem. */
export class LineScreen {
  readonly #out: Pick<NodeJS.WriteStream, "write" | "writableNeedDrain">;
  #printedS: number | undefined;
  #problems = "";

  constructor(out: Pick<NodeJS.WriteStream, "write" | "writableNeedDrain">) {
    this.#out = out;
  }

  note({ timeUs, text }: EventLine): void {
    // Lines for a reader that has stopped would pile up in memory.
    if (this.#out.writableNeedDrain) return;
    this.#out.write(`${formatTime(Math.floor(timeUs / 1000) * 1000)}  ${previewText(text, 400)}\n`);
  }

  show({ device, shown, simulated, activity, problems }: MatView): void {
    const name = simulated ? `${device} (simulated)` : device;
    // A problem that names an age would otherwise be new every second.
    const kinds = problems.join().replace(/\d/g, "");
    if (kinds !== this.#problems) {
      this.note({ timeUs: Date.now() * 1000, text: `${name}: ${problems.join(" ") || "healthy"}` });
    }
    this.#problems = kinds;
    if (!shown) return;
    const { timeUs } = shown.frame;
    if (Math.floor(timeUs / 1e6) === this.#printedS) return;
    this.#printedS = Math.floor(timeUs / 1e6);
    const figures = figureRows(shown).map(([label, value]) => `${label.toLowerCase()} ${value}`);
    this.note({ timeUs, text: `${name}: ${[...figures, ...(activity ? [activity] : [])].join(", ")}` });
  }

  close(): void {}
}
