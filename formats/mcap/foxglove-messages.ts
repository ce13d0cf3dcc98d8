/** A frame as the messages that Foxglove's panels know, in their JSON encoding. */
import foxglove from "@foxglove/schemas/jsonschema.js";
import { calibrationOf } from "../../core/recording/calibration.ts";
import type { Cells, Frame } from "../../core/recording/frame.ts";
import type { Header } from "../../core/recording/header.ts";
import { FrameMeasurer } from "../../core/summary/frame-measurer.ts";

export interface Topic {
  /** The last part of its name. */
  readonly name: string;
  readonly schemaName: string;
  readonly schema: object;
  messagesFor(header: Header): (frame: Frame) => object;
}

/** Only so that a mat of unknown pitch shows in the 3D panel at a likely size. */
const ASSUMED_PITCH_MM = 10;

/** Foxglove's NumericType, by bytes a cell. */
const NUMERIC_TYPES: Record<number, number> = { 2: 3, 4: 6, 8: 8 };

/** For the 3D panel. It holds the exact values. */
const GRID: Topic = {
  name: "grid",
  schemaName: "foxglove.Grid",
  schema: foxglove.Grid,
  messagesFor(header) {
    const { device, rows, cols } = header.fields;
    const { cellPitchMm } = calibrationOf(header.fields.calibrationConfiguration, header.fields);
    const [rowMm, colMm] = cellPitchMm ?? [ASSUMED_PITCH_MM, ASSUMED_PITCH_MM];
    return ({ timeUs, cells }) => ({
      timestamp: timestampOf(timeUs),
      frame_id: device,
      // Half a turn about x, so that from above row 0 is at the top, as in the image.
      pose: { position: { x: 0, y: (rows * rowMm) / 1000, z: 0 }, orientation: { x: 1, y: 0, z: 0, w: 0 } },
      column_count: cols,
      cell_size: { x: colMm / 1000, y: rowMm / 1000 },
      row_stride: cols * cells.BYTES_PER_ELEMENT,
      cell_stride: cells.BYTES_PER_ELEMENT,
      fields: [{ name: "pressure", offset: 0, type: NUMERIC_TYPES[cells.BYTES_PER_ELEMENT] }],
      data: base64Of(cells),
    });
  },
};

/** For the Image panel, which has no 64-bit encoding. */
const IMAGE: Topic = {
  name: "image",
  schemaName: "foxglove.RawImage",
  schema: foxglove.RawImage,
  messagesFor:
    ({ fields: { device, rows, cols } }) =>
    ({ timeUs, cells }) => {
      const pixels = cells instanceof Uint16Array ? cells : new Float32Array(cells);
      return {
        timestamp: timestampOf(timeUs),
        frame_id: device,
        width: cols,
        height: rows,
        encoding: pixels === cells ? "16UC1" : "32FC1",
        step: cols * pixels.BYTES_PER_ELEMENT,
        data: base64Of(pixels),
      };
    },
};

const FIGURE_KEYS = [
  "load",
  "forceN",
  "peakPressure",
  "meanPressure",
  "contactCells",
  "contactAreaCm2",
  "centreRow",
  "centreCol",
] as const;

/** For the Plot panel. They are calibrated even where the cells are raw, and left out where unknown. */
const FIGURES: Topic = {
  name: "figures",
  schemaName: "matlink.Figures",
  schema: {
    title: "matlink.Figures",
    type: "object",
    properties: {
      unit: { type: "string" },
      ...Object.fromEntries(FIGURE_KEYS.map((key) => [key, { type: "number" }])),
    },
    additionalProperties: false,
  },
  messagesFor({ fields }) {
    const measurer = new FrameMeasurer(fields);
    return ({ cells }) => {
      const { centreOfPressure: centre, ...others } = measurer.figuresOf(measurer.valuesOf(cells));
      const figures = { ...others, centreRow: centre?.row, centreCol: centre?.col };
      const known = FIGURE_KEYS.filter((key) => Number.isFinite(figures[key]));
      return {
        unit: measurer.calibration.unit,
        ...Object.fromEntries(known.map((key) => [key, figures[key]])),
      };
    };
  },
};

export const TOPICS: readonly Topic[] = [GRID, IMAGE, FIGURES];

function timestampOf(timeUs: number): { sec: number; nsec: number } {
  const microseconds = timeUs % 1e6;
  return { sec: (timeUs - microseconds) / 1e6, nsec: microseconds * 1000 };
}

function base64Of({ buffer, byteOffset, byteLength }: Cells | Float32Array): string {
  return Buffer.from(buffer, byteOffset, byteLength).toString("base64");
}
