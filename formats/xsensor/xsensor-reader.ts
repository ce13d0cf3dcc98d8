/**
 * XSENSOR's CSV: `key,value` lines, and after `SENSELS` a grid. A frame has a block for each sensor, and may
 * have `GROUP` blocks, which repeat cells. Older software ends each key with a colon.
 */
import * as v from "valibot";
import { previewText } from "../../core/preview.ts";
import type { Size } from "../../core/recording/frame.ts";
import { sideSchema } from "../../core/recording/header.ts";
import { bareText, Dialect } from "../reading/csv-dialect.ts";
import { clockUsOf, DateReader, DayCounter, withDayNamed } from "../reading/dates.ts";
import { FrameNumbers } from "../reading/frame-numbers.ts";
import { checkAbsent, Grid } from "../reading/grid.ts";
import type { Description } from "../reading/imported-header.ts";
import { leadingNumber, lengthMm, pitchOf, unitOf } from "../reading/quantities.ts";
import type { Reading } from "../reading/reader.ts";
import type { Line } from "../reading/text-file.ts";

const ROW = /^[\s",;|]*(?:[-+−]?[.,]?\d|(?:b|nan|n\/?a|-)(?:[\s",;|]|$))/i;

/** The key, the unit in brackets after it, and the value. No other key matters. */
const KEY =
  /^(frame|date|time(?:stamp)?|sensor|group|rows|columns|units?|threshold|file|sensels|sensel (?:width|height)|(?:peak|average) pressure)(?:\s*[([](.*?)[)\]])?(?:\s*:[\s,;|]*|\s*[,;|\t]\s*|\s+(?=[^,;|\t]*$)|$)(.*)$/i;

export async function* readXsensor(reading: Reading): AsyncGenerator<void> {
  const rows = (await reading.text.sample()).filter(({ text }) => ROW.test(text));
  const reader = new XsensorReader(new Dialect(rows, reading.options), reading);
  for await (const lines of reading.text.lines()) {
    for (const line of lines) reader.read(line);
    yield;
  }
  reader.finishBlock();
}

class XsensorReader {
  readonly #dialect: Dialect;
  readonly #reading: Reading;
  readonly #dates: DateReader;
  readonly #numbers = new FrameNumbers();
  /** The latest of each key, since a block need not repeat them all. */
  readonly #keys = new Map<string, { value: string; unit: string | undefined }>();
  /** Two sensors may have one name, or none. */
  #namesInFrame: string[] = [];
  #sensor = "";
  /** The line of a sensor's block that has yet to give its cells. */
  #awaited: number | undefined;
  #inGroup = false;
  #skipping = false;
  #grid: Grid | undefined;
  #recording: { absentCells: readonly number[]; times: Description["times"]; unit: string } | undefined;
  readonly #days = new DayCounter();

  constructor(dialect: Dialect, reading: Reading) {
    this.#dialect = dialect;
    this.#reading = reading;
    this.#dates = new DateReader(reading);
  }

  read(line: Line): void {
    const isRow = ROW.test(line.text);
    if (isRow && (this.#skipping || this.#inGroup)) return;
    const [, name = "", unit, value = ""] = (!isRow && KEY.exec(bareText(line.text))) || [];
    const key = name
      .toLowerCase()
      .replace("timestamp", "time")
      .replace(/^unit$/, "units");
    // Some exports have no SENSELS line.
    if (isRow && !this.#grid && this.#awaited !== undefined) this.#startCells(line.number);
    if (this.#grid && (isRow || (key === "" && !this.#grid.isFull))) this.#grid.addRow(line);
    if (key === "" || (key === "time" && !/^\d/.test(value)) || (key === "frame" && !/^\d/.test(value)))
      return;

    if (this.#grid || key === "frame" || key === "sensor") this.finishBlock();
    if (key === "frame" || key === "sensor" || key === "group") this.#inGroup = key === "group";
    if (this.#inGroup) return;
    this.#keys.set(key, { value, unit });
    if (key === "frame") {
      this.#namesInFrame = [];
      this.#keys.delete("time");
    } else if (key === "sensor") this.#startSensor(line.number);
    else if (key === "sensels") this.#startCells(line.number);
  }

  finishBlock(): void {
    const { out } = this.#reading;
    const [grid, awaited] = [this.#grid, this.#awaited];
    this.#grid = this.#awaited = undefined;
    this.#skipping = false;
    if (!grid && awaited === undefined) return;
    this.#numbers.next(leadingNumber(this.#value("frame")), out);
    if (!grid && awaited !== undefined) out.skipDamaged(awaited, "the sensor's block has no sensel values");
    grid?.finish(out, ({ cells, absentCells }) => {
      const unit = this.#value("units") || this.#keys.get("peak pressure")?.unit || "";
      if (this.#recording?.unit !== unit) this.#begin(absentCells, unit);
      const { times, absentCells: wanted = [] } = this.#recording ?? {};
      checkAbsent(absentCells, wanted, this.#size());
      out.add(cells, this.#size(), times === "dated" ? this.#datedUs() : this.#clockUs());
    });
  }

  #value(key: string): string | undefined {
    return this.#keys.get(key)?.value;
  }

  #size(): Size {
    return { rows: leadingNumber(this.#value("rows")), cols: leadingNumber(this.#value("columns")) };
  }

  #startSensor(line: number): void {
    const name = this.#value("sensor") || "sensor";
    const earlier = this.#keys.has("frame") ? this.#namesInFrame.filter((each) => each === name).length : 0;
    if (this.#keys.has("frame")) this.#namesInFrame.push(name);
    const sensor = earlier > 0 ? `${name} (${earlier + 1})` : name;
    this.#skipping = !this.#reading.wants(sensor);
    if (this.#skipping) return;
    this.#sensor = sensor;
    this.#awaited = line;
  }

  #startCells(line: number): void {
    if (this.#awaited === undefined && !this.#skipping) this.#startSensor(line);
    if (this.#skipping) return;
    const size = this.#size();
    if (v.is(sideSchema, size.rows) && v.is(sideSchema, size.cols))
      this.#grid = new Grid(size, this.#dialect, line);
    else {
      this.#awaited = undefined;
      this.#skipping = true;
      this.#reading.out.skipDamaged(line, "no Rows and Columns come before these sensel values");
    }
  }

  #datedUs(): number | undefined {
    const time = this.#value("time");
    // A spreadsheet may have cut it down to minutes and seconds.
    if (!time || !/\d:\d\d:\d\d/.test(time)) return undefined;
    return this.#dates.read(
      clockUsOf(time) === undefined ? time : `${withDayNamed(this.#value("date") ?? "")} ${time}`,
    );
  }

  #clockUs(): number | undefined {
    return this.#days.read(this.#value("time") ?? "");
  }

  #begin(absentCells: readonly number[], unit: string): void {
    const reading = this.#reading;
    const times =
      this.#datedUs() !== undefined ? "dated" : this.#clockUs() !== undefined ? "elapsed" : "none";
    const stamp = [this.#value("date"), this.#value("time")].filter(Boolean).join(" ");
    if (times !== "dated" && stamp)
      reading.warn(`"${previewText(stamp)}" is not a whole date and time. See --start and --hz.`);
    const sideMm = (key: string): number | undefined => lengthMm(this.#value(key), this.#keys.get(key)?.unit);
    reading.out.begin({
      format: "xsensor",
      size: this.#size(),
      times,
      dates: this.#dates,
      sensor: this.#sensor,
      calibration: {
        unit: unitOf(unit, reading),
        cellPitchMm: pitchOf(sideMm("sensel height"), sideMm("sensel width"), reading),
        ...(absentCells.length > 0 && { absentCells }),
      },
      about: {
        file: this.#value("file"),
        units: unit,
        threshold: this.#value("threshold"),
        firstFrame: this.#value("frame"),
      },
    });
    this.#recording = { absentCells, times, unit };
  }
}
