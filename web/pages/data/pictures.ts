import type { HeaderFields } from "../../../core/recording/header.ts";
import { type Representation, representationOf } from "../../../core/recording/representation.ts";
import { type FrameFigures, FrameMeasurer } from "../../../core/summary/frame-measurer.ts";
import type { FramesAnswer } from "../../api/answers.ts";
import { timeUsOf } from "../formatting.ts";

/** How a recording is measured and drawn. */
export interface Look {
  readonly measurer: FrameMeasurer;
  readonly representation: Representation;
}

/** A frame, ready to draw. */
export interface Picture extends Look {
  readonly seq: number;
  readonly timeUs: number;
  readonly cells: readonly number[];
}

export function lookOf(header: HeaderFields): Look {
  return {
    measurer: new FrameMeasurer(header),
    representation: representationOf(header.representationConfiguration),
  };
}

export function picturesOf({ header, frames }: FramesAnswer): Picture[] {
  if (!header) return [];
  const look = lookOf(header);
  return frames.map(({ seq, time, cells }) => ({ ...look, seq, timeUs: timeUsOf(time), cells }));
}

/** What `/api/live` takes as `after`. */
export function nameOf(picture: Picture | undefined): string | undefined {
  return picture && `${picture.measurer.fields.recording}:${picture.seq}`;
}

/** The representation's threshold hides cells from the drawing, and changes no figure. */
export function measure({ measurer, representation, cells }: Picture): {
  drawn: Float64Array;
  figures: FrameFigures;
} {
  const values = measurer.valuesOf(Float64Array.from(cells));
  const { threshold = -Infinity } = representation;
  return {
    figures: measurer.figuresOf(values),
    drawn: values.map((value, at) => ((cells[at] as number) > threshold ? value : 0)),
  };
}
