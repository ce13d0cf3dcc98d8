/** For a program that has frames of its own, and wants a recording of them. */
import { randomBytes } from "node:crypto";
import { FormatError, UsageError } from "../core/errors.ts";
import { previewValue } from "../core/preview.ts";
import { calibrationOf } from "../core/recording/calibration.ts";
import { type Frame, memoryBytesOf, type Size, sameSize } from "../core/recording/frame.ts";
import { FORMAT, type Header, makeHeader, type Run } from "../core/recording/header.ts";
import { runSource } from "../core/recording/source.ts";
import { readMatrix } from "../core/recording/storable.ts";
import { isTimeUs, parseTime, TIME_HINT } from "../core/recording/time.ts";
import { chooseFormat, EXPORT_FORMATS, exportSource } from "../formats/writers.ts";
import { writeWholeFile } from "../formats/writing/whole-file.ts";

/** A header's keys. Any beyond these are kept. */
export interface NewHeader {
  readonly device: string;
  readonly rows: number;
  readonly cols: number;
  /** Default: 16 random hex digits. */
  readonly recording?: string;
  readonly calibrationConfiguration?: Record<string, unknown>;
  readonly representationConfiguration?: Record<string, unknown>;
  readonly [key: string]: unknown;
}

export interface NewFrame {
  /** A Date, or ISO 8601 text, which can give microseconds. */
  readonly dateTime: Date | string;
  /** Copied before the next frame is asked for, so its arrays may be used again. */
  readonly pressureMatrix: readonly ArrayLike<number>[];
}

type NewFrames = Iterable<NewFrame> | AsyncIterable<NewFrame>;

const RUN_BYTES = 256 * 1024;

/**
 * Writes frames to a file, in the export format that its extension names. A header or frame that cannot
 * be stored rejects with a FormatError that gives the path to the fault, and leaves `file` as it was.
 */
export async function writeRecording(file: string, header: NewHeader, frames: NewFrames): Promise<void> {
  const format = chooseFormat(file);
  if (!(Symbol.iterator in Object(frames) || Symbol.asyncIterator in Object(frames)))
    throw new UsageError(`frames: must be an array or another iterable, not ${previewValue(frames)}`);
  if (EXPORT_FORMATS[format].readsTwice && !Array.isArray(frames))
    throw new UsageError(`${format} reads the frames twice, so give them as an array.`);
  const checked = completeHeader(header);
  const source = runSource(() => runsOf(checked, frames));
  await writeWholeFile(exportSource(source, { format }), file);
}

function completeHeader(given: NewHeader): Header {
  const header = makeHeader({
    format: FORMAT,
    ...given,
    recording: given.recording ?? randomBytes(8).toString("hex"),
    calibrationConfiguration: given.calibrationConfiguration ?? {},
    representationConfiguration: given.representationConfiguration ?? {},
  });
  const { problem } = calibrationOf(header.fields.calibrationConfiguration, header.fields);
  if (problem) throw new FormatError(`header: calibrationConfiguration: ${problem}`);
  return header;
}

async function* runsOf(header: Header, given: NewFrames): AsyncGenerator<Run> {
  let frames: Frame[] = [];
  let bytes = 0;
  let seq = 0;
  for await (const each of given) {
    const frame = readFrame(each, seq++, header.fields);
    frames.push(frame);
    bytes += memoryBytesOf(frame);
    if (bytes < RUN_BYTES) continue;
    yield { header, frames };
    frames = [];
    bytes = 0;
  }
  if (frames.length > 0) yield { header, frames };
  if (seq === 0) throw new UsageError("frames: there are none, and a recording needs at least one.");
}

function readFrame(given: unknown, seq: number, expected: Size): Frame {
  const { dateTime, pressureMatrix }: Record<string, unknown> = Object(given);
  try {
    const timeUs =
      dateTime instanceof Date
        ? dateTime.getTime() * 1000
        : parseTime(typeof dateTime === "string" ? dateTime : "");
    if (timeUs === undefined || !isTimeUs(timeUs))
      throw new FormatError(`dateTime: ${TIME_HINT}, or a Date, not ${previewValue(dateTime)}`);
    const { cells, size } = readMatrix(pressureMatrix);
    if (!sameSize(size, expected)) {
      throw new FormatError(
        `pressureMatrix: is ${size.rows}×${size.cols}, and the header says ${expected.rows}×${expected.cols}`,
      );
    }
    return { seq, timeUs, cells };
  } catch (error) {
    throw error instanceof FormatError ? new FormatError(`frames[${seq}].${error.message}`) : error;
  }
}
