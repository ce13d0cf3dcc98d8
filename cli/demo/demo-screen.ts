import { createLogUpdate } from "log-update";
import { calibrationOf } from "../../core/recording/calibration.ts";
import type { Cells } from "../../core/recording/frame.ts";
import type { Status } from "../../edge/status.ts";
import { drawHeatMap, drawLegend } from "../terminal/heat-map.ts";
import { formatBytes, formatCount } from "../terminal/wording.ts";
import { DEMO_HEADER, DEMO_SIZE } from "./demo-mat.ts";

export interface DemoView {
  readonly elapsedMs: number;
  readonly cells: Cells;
  readonly status: Status;
  readonly storedFrames: number;
  readonly linkCut: boolean;
}

const TITLE = "matlink demo: simulated mat → gateway → MQTT broker → sink";
const CALIBRATION = calibrationOf(DEMO_HEADER.calibrationConfiguration, DEMO_SIZE);
const BAR_CHARS = 24;
const FRAMES_PER_BAR_CHAR = 30;

/** A live picture on a terminal; anywhere else, a line a second. */
export class DemoScreen {
  readonly #out: NodeJS.WriteStream;
  readonly #redraw: ReturnType<typeof createLogUpdate> | undefined;
  readonly #pageLine: string;
  #printedS = 0;

  constructor(out: NodeJS.WriteStream, pageUrl: string) {
    this.#pageLine = `Watch it in a browser: ${pageUrl}`;
    this.#out = out;
    this.#redraw = out.isTTY ? createLogUpdate(out) : undefined;
    if (!out.isTTY) out.write(`${TITLE}\n${this.#pageLine}\n`);
  }

  show(view: DemoView): void {
    const { elapsedMs, status, storedFrames } = view;
    const elapsedS = Math.floor(elapsedMs / 1000);
    if (this.#redraw)
      this.#redraw(`${picture(view, this.#out.hasColors(256))}\n\n${this.#pageLine}  (Ctrl-C to stop)`);
    else if (elapsedS > this.#printedS) {
      const counts = `read ${status.mat.frames}, stored ${storedFrames}, waiting ${status.spool.backlogFrames}`;
      this.#out.write(`${String(elapsedS).padStart(3)} s  ${counts}, link ${linkState(view)}\n`);
    }
    this.#printedS = elapsedS;
  }

  close(): void {
    this.#redraw?.done();
  }
}

function linkState({ linkCut, status }: DemoView): string {
  if (linkCut) return "CUT, spooling";
  return status.uplink?.state === "sending" ? "up" : "connecting";
}

function picture(view: DemoView, colour: boolean): string {
  const { elapsedMs, cells, status, storedFrames } = view;
  const { backlogFrames, lostFrames, bytes } = status.spool;
  const style = { fullScale: DEMO_HEADER.representationConfiguration.fullScale, colour };
  const row = (label: string, value: string): string => label.padEnd(15) + value;
  const bar = "█".repeat(Math.min(BAR_CHARS, Math.round(backlogFrames / FRAMES_PER_BAR_CHAR)));
  const panel = [
    row("Mat", `simulated, ${DEMO_SIZE.rows}×${DEMO_SIZE.cols}, 100 Hz`),
    row("Running", `${Math.floor(elapsedMs / 1000)} s`),
    row("Link", linkState(view)),
    "",
    row("Frames read", formatCount(status.mat.frames)),
    row("Frames stored", formatCount(storedFrames)),
    row("Frames lost", formatCount(lostFrames)),
    row("Waiting", formatCount(backlogFrames)),
    row("", bar.padEnd(BAR_CHARS, "·")),
    "",
    row("Spool", formatBytes(bytes)),
    row("Sent", formatBytes(status.uplink?.sentBytes ?? 0)),
  ];
  const map = drawHeatMap(CALIBRATION.apply(cells), DEMO_SIZE, style).map(
    (line, index) => `${line}   ${panel[index] ?? ""}`,
  );
  return [TITLE, "", ...map, drawLegend(style, CALIBRATION.unit)].join("\n");
}
