import { createLogUpdate } from "log-update";
import { colourScale, roundUp } from "../../core/recording/representation.ts";
import type { EventLine } from "./event-lines.ts";
import { drawPicture } from "./picture.ts";
import type { MatView } from "./watched-mat.ts";

const RECENT_EVENTS = 8;

/** A peak fades from the scale by half in about half a minute of pictures, so that colours keep their meaning. */
const PEAK_KEPT_SHARE = 0.9977;

/** Clears the screen and goes to its top. */
const CLEAR = "\x1b[2J\x1b[H";

/** A live picture, drawn over itself on a terminal. */
export class PictureScreen {
  readonly #out: NodeJS.WriteStream;
  readonly #redraw: ReturnType<typeof createLogUpdate>;
  readonly #palette: Uint8Array | undefined;
  #eventLines: EventLine[] = [];
  #peak = { value: 0, unit: "" };

  constructor(out: NodeJS.WriteStream) {
    this.#out = out;
    this.#redraw = createLogUpdate(out);
    this.#palette = out.hasColors(2 ** 24) ? colourScale() : undefined;
    // A terminal wraps the old picture anew, which leaves lines that a redraw would not reach.
    out.on("resize", () => out.write(CLEAR));
  }

  note(line: EventLine): void {
    this.#eventLines = [...this.#eventLines, line].slice(-RECENT_EVENTS);
  }

  show(view: MatView): void {
    const style = {
      fullScale: this.#fullScale(view),
      colour: this.#out.hasColors(256),
      palette: this.#palette,
    };
    this.#redraw(drawPicture(view, this.#eventLines, style, this.#out).join("\n"));
  }

  close(): void {
    this.#redraw.done();
  }

  #fullScale({ shown }: MatView): number {
    if (!shown) return 1;
    const { unit } = shown.frame;
    const { contactThreshold } = shown.measurer.calibration;
    const kept = unit === this.#peak.unit ? PEAK_KEPT_SHARE * this.#peak.value : 0;
    // The floor keeps an empty mat's noise dark.
    this.#peak = { value: Math.max(kept, shown.figures.peakPressure, 4 * contactThreshold), unit };
    return shown.representation.fullScale ?? roundUp(this.#peak.value);
  }
}
