/** A live heat map that asks for two corners to be pressed, and so settles the orientation. */
import type { Cells, Size } from "../../core/recording/frame.ts";
import { type Press, PressFinder, type Turn, turnFor } from "../../device/detect/corners.ts";
import type { Finding } from "../../device/detect/finding.ts";
import { shapesOf } from "../../device/detect/shape.ts";
import { Orientation, sizeOf } from "../../device/profile/orientation.ts";
import { drawHeatMap, drawLegend, fitted, withBorder } from "../terminal/heat-map.ts";

/** Long enough to see the mat's noise. */
const RESTING_MS = 1000;
const RESTING_FRAMES = 3;

/** A hand on its way to a corner brushes others. */
const HOLD_MS = 400;

/** Lines of the screen that are not the map. */
const OTHER_LINES = 9;

export class LiveMap {
  finding: Finding;
  settled = false;
  #turn: Turn;
  /** Before the turn. */
  #size: Size;
  #latest: Cells | undefined;
  #resting: Cells[] = [];
  #restingSinceMs = 0;
  #presses: PressFinder | undefined;
  #held: { press: Press; sinceMs: number } | undefined;
  #topLeft: Press | undefined;
  #falls = false;
  #highest = 0;
  #fullScale = 0;

  constructor(finding: Finding, size: Size) {
    const { transpose, flipX, flipY } = finding.written;
    this.finding = finding;
    this.#size = size;
    this.#turn = { transpose: transpose === true, flipX: flipX === true, flipY: flipY === true };
  }

  see(cells: Cells, nowMs: number): void {
    this.#latest = cells;
    for (const value of cells) this.#highest = Math.max(this.#highest, value);
    if (!this.#presses) {
      if (this.#resting.length === 0) this.#restingSinceMs = nowMs;
      if (this.#resting.push(cells) >= RESTING_FRAMES && nowMs - this.#restingSinceMs >= RESTING_MS) {
        this.#presses = new PressFinder(this.#resting, this.#size);
      }
      return;
    }
    const press = this.settled ? undefined : this.#presses.pressIn(cells);
    const held = this.#held;
    if (!press || press.bottom !== held?.press.bottom || press.right !== held.press.right) {
      this.#held = press && { press, sinceMs: nowMs };
    } else if (nowMs - held.sinceMs >= HOLD_MS) this.#take(press);
  }

  key(key: string): void {
    const flag = ({ t: "transpose", x: "flipX", y: "flipY" } as const)[key];
    if (flag) {
      this.#turn = { ...this.#turn, [flag]: !this.#turn[flag] };
      this.settled = true;
    }
    if (key === "s" && this.finding.shapeDoubt) {
      const shapes = shapesOf(this.#size.rows * this.#size.cols);
      this.#size = shapes[
        (shapes.findIndex(({ rows }) => rows === this.#size.rows) + 1) % shapes.length
      ] as Size;
      this.finding = { ...this.finding, written: { ...this.finding.written, ...this.#size } };
    } else if (key !== "r") return;
    this.settled = this.#falls = false;
    this.#presses = this.#topLeft = this.#held = undefined;
    this.#resting = [];
  }

  result(): Finding {
    const { transpose: _t, flipX: _x, flipY: _y, ...plain } = this.finding.written;
    const turn = Object.fromEntries(Object.entries(this.#turn).filter(([, on]) => on));
    const written = { ...plain, ...turn };
    // Someone who has watched both corners land, and then accepted, has seen the shape as well.
    const shapeSeen = this.settled && this.#topLeft !== undefined;
    const doubts = this.finding.doubts.filter((doubt) => !(shapeSeen && doubt === this.finding.shapeDoubt));
    if (!this.#falls) return { ...this.finding, written, doubts };
    if (written.invert) return { ...this.finding, written: { ...written, invert: false }, doubts };
    const max = written.max ?? 2 ** Math.ceil(Math.log2(this.#highest + 1)) - 1;
    doubts.push(
      `The values fall under load, so the profile inverts them from ${max}. Check that this is the full scale.`,
    );
    return { ...this.finding, written: { ...written, max, invert: true }, doubts };
  }

  draw(out: Pick<NodeJS.WriteStream, "rows" | "columns" | "hasColors">): string {
    const geometry = { ...this.#size, ...this.#turn };
    const rest = this.#resting[0];
    const change = Float64Array.from(this.#latest ?? [], (value, index) =>
      Math.abs(value - (rest?.[index] ?? 0)),
    );
    // The scale follows a press up at once, and comes down slowly. Its floor keeps noise dark.
    const peak = change.reduce((a, b) => Math.max(a, b), 0);
    this.#fullScale = Math.max(peak, 0.95 * this.#fullScale, 2 * (this.#presses?.threshold ?? peak), 1e-9);
    const style = { fullScale: Number(this.#fullScale.toPrecision(2)), colour: out.hasColors(256) };
    const room = {
      rows: 2 * Math.max(2, Math.min(16, out.rows - OTHER_LINES)),
      cols: Math.max(4, out.columns - 2),
    };
    const size = sizeOf(geometry);
    const view = fitted(new Orientation(geometry).fromWire(change), size, room);
    const turned = Object.entries(this.#turn).flatMap(([name, on]) => (on ? [name] : []));
    return [
      [`${size.rows}×${size.cols}`, ...turned].join(", "),
      ...withBorder(drawHeatMap(view.cells, view.size, style), view.size),
      drawLegend(style, "counts from rest"),
      "",
      this.#instruction(),
      `Enter: accept   x, y: flip   t: transpose   ${this.finding.shapeDoubt ? "s: next shape   " : ""}r: again`,
    ].join("\n");
  }

  #take(press: Press): void {
    this.#topLeft ??= press;
    const turn = turnFor(this.#topLeft, press);
    if (!turn) return;
    this.#turn = turn;
    this.#falls = press.falls && this.#topLeft.falls;
    this.settled = true;
  }

  #instruction(): string {
    if (this.settled) return "The map should now follow your hand.";
    if (!this.#presses) return "Leave the mat untouched for a moment.";
    return this.#topLeft
      ? "Now let go, and press and hold the TOP RIGHT corner."
      : "Press and hold the TOP LEFT corner.";
  }
}
