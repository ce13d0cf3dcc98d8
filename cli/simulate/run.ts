import { UsageError } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import { explainEmptyWindow } from "../../core/recording/extent.ts";
import { type Cells, type Size, sameSize, toCells } from "../../core/recording/frame.ts";
import { withGapsInWindow } from "../../core/recording/gaps-in-window.ts";
import { type HeaderFields, importOf } from "../../core/recording/header.ts";
import { select } from "../../core/recording/selection.ts";
import type { Source } from "../../core/recording/source.ts";
import { sizeOf } from "../../device/profile/orientation.ts";
import type { Profile, WrittenProfile } from "../../device/profile/profile.ts";
import { openPort } from "../../device/serial/port.ts";
import { CommandResponder } from "../../device/simulate/command-responder.ts";
import { type CommandListener, type OutputPort, openOutputPort } from "../../device/simulate/output-port.ts";
import { type Pace, playBack, type TimedCells } from "../../device/simulate/playback.ts";
import { SimulatedSleeper } from "../../device/simulate/simulated-sleeper.ts";
import { openVirtualPort } from "../../device/simulate/virtual-port.ts";
import { valueRangeOf, WireEncoder } from "../../device/simulate/wire-encoder.ts";
import { describePath } from "../../library/open-store.ts";
import { filesOfSource } from "../../library/source-files.ts";
import { checkProfile, loadProfile } from "../config/profile-settings.ts";
import { accept, type Invocation } from "../config/settings.ts";
import type { Settings } from "../options/option-table.ts";
import { isStdout, overwriteProblems, writeOutput } from "../output.ts";
import { stopped, stopSignal } from "../stop-signal.ts";
import { flawReporter } from "../terminal/flaw-report.ts";
import { plural } from "../terminal/wording.ts";
import { withSource } from "../with-source.ts";

const SIMULATED_SIZE = { rows: 32, cols: 32 };
const SIMULATED_HZ = 100;

/** The most that the simulated sleeper presses, noise included. */
const SIMULATED_PEAK = 1300;

type Frames = AsyncIterable<TimedCells> | Iterable<TimedCells>;

export async function run(invocation: Invocation): Promise<number> {
  const { path, problems, log } = invocation;
  const { profile: name = "text", link, port, output, loop, duration } = invocation.settings;
  const written = await loadProfile(name, problems);
  if ([link, port, output].filter((each) => each !== undefined).length > 1)
    problems.push("give only one of --link, --port and --output");
  if (!isStdout(output) && (!path || loop) && duration === undefined) {
    problems.push("--duration: is required, or the file would never end");
  }
  problems.push(...overwriteProblems({ output }, [...filesOfSource(path), name, invocation.configPath]));
  const settings = accept(invocation);
  const profileFor = (size: Partial<Size>): Profile => {
    const profile = checkProfile(name, { ...SIMULATED_SIZE, ...written, ...size }, invocation);
    accept(invocation);
    return profile as Profile;
  };

  if (!path) {
    const profile = profileFor({});
    return play(simulatedFrames(profile, settings), profile, name, settings, log);
  }
  const playSource = async (source: Source): Promise<number> => {
    const size = await firstSizeIn(source, settings);
    const profile = profileFor(wireSizeFor(size, written ?? {}));
    const sent = sizeOf(profile);
    if (!sameSize(sent, size)) {
      throw new UsageError(
        `${describePath(path)} is ${size.rows}×${size.cols}, and this profile sends ${sent.rows}×${sent.cols}.`,
      );
    }
    return play(recordedFrames(source, size, settings, log), profile, name, settings, log);
  };
  // A play at the recording's own pace may be overtaken by retention, and goes on after the gap.
  return withSource(invocation, playSource, { selectsDevice: true, toleratesRemoval: isStdout(output) });
}

/** A profile takes the recording's size, unless it has tables that fix its own. */
function wireSizeFor(
  { rows, cols }: Size,
  { map, rowOrder, colOrder, transpose }: WrittenProfile,
): Partial<Size> {
  if (map || rowOrder || colOrder) return {};
  return transpose ? { rows: cols, cols: rows } : { rows, cols };
}

async function firstSizeIn(source: Source, { device, from, to }: Settings): Promise<Size> {
  for await (const entry of select(source, { device, fromUs: from, toUs: to })) {
    if (entry.kind === "frames") return { rows: entry.header.fields.rows, cols: entry.header.fields.cols };
  }
  throw new UsageError(await explainEmptyWindow(source, device));
}

async function* recordedFrames(
  source: Source,
  size: Size,
  settings: Settings,
  log: Log,
): AsyncGenerator<TimedCells> {
  const report = flawReporter(log);
  let first: HeaderFields | undefined;
  do {
    for await (const entry of select(withGapsInWindow(source), {
      device: settings.device,
      fromUs: settings.from,
      toUs: settings.to,
    })) {
      if (entry.kind !== "frames") {
        report(entry);
        continue;
      }
      const { fields } = entry.header;
      first ??= fields;
      if (fields.device !== first.device)
        throw new UsageError(
          `There are several devices (${first.device}, ${fields.device}). Name one with --device.`,
        );
      if (fields !== first && importOf(fields)?.sensor !== importOf(first)?.sensor)
        throw new UsageError("There are several sensors, and a mat is one. Choose it with --sensor.");
      if (!sameSize(fields, size))
        throw new UsageError(
          `Recording ${fields.recording} is of another size. Leave it out with --from or --to.`,
        );
      yield* entry.frames;
    }
  } while (settings.loop);
}

function* simulatedFrames(profile: Profile, { rate = SIMULATED_HZ }: Settings): Generator<TimedCells> {
  const sleeper = new SimulatedSleeper(sizeOf(profile));
  const share = Math.min(1, Math.min(profile.max ?? Infinity, valueRangeOf(profile)[1]) / SIMULATED_PEAK);
  for (let index = 0; ; index++) {
    yield {
      cells: sleeper.cellsAt(index / rate).map((value) => value * share),
      timeUs: (1e6 * index) / rate,
    };
  }
}

async function play(
  frames: Frames,
  profile: Profile,
  name: string,
  settings: Settings,
  log: Log,
): Promise<number> {
  const { output, scale, rate: rateHz, duration: durationMs } = settings;
  const signal = stopSignal();
  const encoder = new WireEncoder(profile);
  const toFile = !isStdout(output);
  let played = 0;
  async function* chunks(takeTurn?: Pace["takeTurn"]): AsyncGenerator<Uint8Array> {
    const speed = settings.speed ?? (toFile ? Infinity : 1);
    for await (const cells of playBack(frames, { speed, rateHz, durationMs, takeTurn }, signal)) {
      yield encoder.encode(scale === undefined ? cells : scaled(cells, scale));
      played++;
    }
    yield encoder.end();
  }

  const responder = new CommandResponder(profile);
  const port = await openOutput(profile, settings, (bytes) => responder.hear(bytes), signal);
  try {
    if (port) {
      const flags = `--profile ${name} --rows ${profile.rows} --cols ${profile.cols}`;
      log.info(`Playing on ${settings.link ?? settings.port}. Read it with ${flags}`);
      await Promise.race([port.ready, stopped(signal)]);
      for await (const chunk of chunks((until) => responder.takeTurn(until))) await port.write(chunk);
    } else if (!toFile && profile.framing === "binary" && process.stdout.isTTY) {
      throw new UsageError(
        "These frames are binary, and would garble the terminal. Give --link, --port or --output.",
      );
    } else await writeOutput(chunks(), output, signal);
  } catch (error) {
    // An interrupted file is not kept, so that is a failure. An interrupted stream is not.
    if (!signal.aborted || toFile) throw error;
  } finally {
    await port?.close();
  }
  if (encoder.alteredValues > 0) {
    const range = valueRangeOf(profile).join(" to ");
    log.warn(
      `${plural(encoder.alteredValues, "value")} had to be rounded or clipped: ${name} carries whole numbers from ${range}. See --scale.`,
    );
  }
  log.info(`Played ${plural(played, "frame")}`);
  return 0;
}

function scaled(cells: Cells, scale: number): Cells {
  return toCells(Array.from(cells, (value) => value * scale));
}

async function openOutput(
  profile: Profile,
  { link, port }: Settings,
  onCommand: CommandListener,
  signal: AbortSignal,
): Promise<OutputPort | undefined> {
  if (link !== undefined) return openVirtualPort(link, onCommand, signal);
  return port === undefined
    ? undefined
    : openOutputPort({ path: port, baud: profile.baud, openPort }, onCommand, signal);
}
