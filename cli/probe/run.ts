import { createReadStream, existsSync } from "node:fs";
import { realpath, stat } from "node:fs/promises";
import { dirname } from "node:path";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, UsageError } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import { countFrames } from "../../device/detect/count-frames.ts";
import { type Finding, tryProfile } from "../../device/detect/finding.ts";
import { ListeningPort } from "../../device/detect/listening-port.ts";
import { recognise } from "../../device/detect/recognise.ts";
import { searchPort, USUAL_BAUDS } from "../../device/detect/search.ts";
import { BUILT_IN_PROFILES } from "../../device/profile/built-in-profiles.ts";
import type { Profile, WrittenProfile } from "../../device/profile/profile.ts";
import { openPort } from "../../device/serial/port.ts";
import { monotonicUs } from "../../edge/clock/system-clock.ts";
import { checkProfile, loadProfile, withOverrides } from "../config/profile-settings.ts";
import { accept, type Invocation } from "../config/settings.ts";
import { formatYaml } from "../config/yaml-output.ts";
import type { Settings } from "../options/option-table.ts";
import { overwriteProblems, writeResult } from "../output.ts";
import { stopSignal, withTimeLimit } from "../stop-signal.ts";
import { orientLive } from "./orient-live.ts";
import { describePorts, type ListedPort, listPorts } from "./port-table.ts";
import { describeProbed, explainNoFinding, type Probed } from "./report.ts";

/** Frames are timed for at least this long, to give the rate to about 1%. */
const TIMING_US = 1_500_000;

/** As much as --save writes. */
const CAPTURE_BYTES = 4 * 1024 * 1024;

const UNORIENTED =
  "Bytes do not show which corner is which. Probe the mat in a terminal to settle that by pressing it.";

/** The profile given with --profile, to be checked in place of finding one. */
interface Given {
  readonly profile: Profile;
  readonly written: WrittenProfile;
  readonly identify: typeof recognise;
}

export async function run(invocation: Invocation): Promise<number> {
  const given = await givenProfile(invocation);
  const { output, save } = invocation.settings;
  invocation.problems.push(...overwriteProblems({ output, save }, [invocation.path, invocation.configPath]));
  // Known now, and not after a minute of listening and pressing corners.
  for (const [key, file] of Object.entries({ output, save })) {
    if (file !== undefined && !existsSync(dirname(file)))
      invocation.problems.push(`--${key}: the folder of ${file} does not exist`);
  }
  const settings = accept(invocation);
  const ports = await listPorts();
  const onUsb = ports.filter(({ adapter }) => adapter !== "");
  const path = invocation.path || (onUsb.length === 1 ? onUsb[0]?.path : undefined);
  if (path === undefined) {
    console.log(settings.json ? JSON.stringify({ ports }) : describePorts(ports));
    if (ports.length > 0) console.error("Name one to listen to: matlink probe PORT");
    return 0;
  }
  if (!invocation.path) console.error(describePorts(ports));

  const isCapture = (await stat(path).catch(() => undefined))?.isFile();
  if (isCapture && save !== undefined)
    throw new UsageError(`--save: ${path} is a capture already. Name a port.`);
  const probed = isCapture
    ? await probeCapture(path, settings, given)
    : await probePort(path, ports, settings, given, invocation.log);
  const { builtIn = null, doubts, frameBytes = null } = probed.finding;
  const { framing, rows, cols, ...rest } = probed.finding.written;
  const profile = { framing, rows, cols, ...rest, ...(probed.baud && { baud: probed.baud }) };
  const lines = describeProbed(probed, settings.output ?? "THIS_FILE");
  const yaml = `${lines.map((line) => `# ${line}\n`).join("")}${formatYaml(profile)}`;
  if (settings.output !== undefined || !settings.json) await writeResult(yaml, settings.output);
  if (settings.json) {
    const { port = null, baud = null, frameRateHz = null, frames, badFrames, notes } = probed;
    const found = {
      port,
      baud,
      builtIn,
      conclusive: doubts.length === 0,
      cells: rows * cols,
      frameBytes,
      frameRateHz,
    };
    console.log(JSON.stringify({ ...found, frames, badFrames, doubts, notes, profile }));
  } else if (settings.output !== undefined) console.error(lines.join("\n"));
  return 0;
}

async function givenProfile(invocation: Invocation): Promise<Given | undefined> {
  const { profile: name } = invocation.settings;
  if (name === undefined) return undefined;
  const loaded = await loadProfile(name, invocation.problems);
  const profile = loaded && checkProfile(name, loaded, invocation);
  if (!loaded || !profile) return undefined;
  const written = { ...withOverrides(loaded, invocation.settings), rows: profile.rows, cols: profile.cols };
  const builtIn = BUILT_IN_PROFILES.has(name.toLowerCase()) ? name.toLowerCase() : undefined;
  const finding: Finding = { builtIn, written, doubts: [] };
  return { profile, written, identify: (bytes) => (tryProfile(written, bytes).fits ? finding : undefined) };
}

async function probeCapture(path: string, settings: Settings, given: Given | undefined): Promise<Probed> {
  const bytes = await buffer(createReadStream(path, { end: CAPTURE_BYTES - 1 }));
  if (bytes.length === 0)
    throw new Error(`${path} is an empty file. Name a serial port, or a capture of one.`);
  const finding = (given?.identify ?? recognise)(bytes, settings);
  if (!finding) throw new Error(`${path}: ${explainNoFinding({ bytes }, given?.written)}`);
  const notes = ["A capture holds neither the baud rate nor the frame rate.", UNORIENTED];
  return {
    finding,
    port: undefined,
    baud: settings.baud,
    ...countFrames(finding.written, [{ bytes, timeUs: 0 }]),
    notes,
  };
}

async function probePort(
  path: string,
  ports: readonly ListedPort[],
  settings: Settings,
  given: Given | undefined,
  log: Log,
): Promise<Probed> {
  const { duration, save, json } = settings;
  const onlyBaud = given?.profile.baud ?? settings.baud;
  const bauds = onlyBaud ? ([onlyBaud] as const) : USUAL_BAUDS;
  const signal = duration === undefined ? stopSignal() : withTimeLimit(stopSignal(), duration);
  const node = await realpath(path).catch(() => path);
  const port = await ListeningPort.open(
    path,
    { ...given?.profile, baud: bauds[0] },
    openPort,
    monotonicUs,
  ).catch((error: unknown) => {
    throw new Error(`${path}: ${messageOf(error)}`);
  });
  try {
    const onBaud = (baud: number): void => log.info(`Listening to ${path} at ${baud} baud`);
    const { finding, heard } = await searchPort(port, {
      hint: settings,
      bauds,
      signal,
      onBaud,
      identify: given?.identify,
    });
    if (!finding) {
      if (save !== undefined) await writeResult(heard.bytes, save);
      throw new Error(
        `${path}: ${port.lost ? "the mat was disconnected. " : ""}${explainNoFinding(heard, given?.written)}`,
      );
    }
    const timedUs =
      save !== undefined && duration !== undefined ? Infinity : (port.reads[0]?.timeUs ?? 0) + TIMING_US;
    while (monotonicUs() < timedUs && !signal.aborted && !port.lost) await sleep(50);
    const live = process.stdin.isTTY && process.stderr.isTTY && !json && !signal.aborted;
    const oriented = live ? await orientLive(port, finding, signal) : { finding, settled: false };
    if (save !== undefined) await writeResult(port.capture.bytes, save);
    const notes = [
      ...(/ttyACM|usbmodem|\/pts\//.test(node) && heard.baud === USUAL_BAUDS[0] && !onlyBaud
        ? ["This kind of port may give the same bytes at any baud rate."]
        : []),
      ...(oriented.settled ? [] : [UNORIENTED]),
    ];
    const lastingName = ports.find((each) => each.path === node)?.lastingName ?? path;
    return {
      finding: oriented.finding,
      port: lastingName,
      baud: heard.baud,
      ...countFrames(finding.written, port.reads),
      notes,
    };
  } finally {
    await port.close();
  }
}
