/** The wording of what listening found. */
import { isDeepStrictEqual } from "node:util";
import { previewBytes } from "../../core/preview.ts";
import { type Finding, tryProfile } from "../../device/detect/finding.ts";
import { BUILT_IN_PROFILES } from "../../device/profile/built-in-profiles.ts";
import { DEFAULT_BAUD, type WrittenProfile } from "../../device/profile/profile.ts";
import { interferenceHint } from "../../device/serial/interfering-services.ts";
import { LinuxPorts } from "../../device/serial/linux-ports.ts";
import { plural } from "../terminal/wording.ts";

export interface Probed {
  readonly finding: Finding;
  /** The port by its lasting name. Undefined for a capture, as are the baud rate and the frame rate. */
  readonly port: string | undefined;
  readonly baud: number | undefined;
  readonly frameRateHz: number | undefined;
  readonly frames: number;
  readonly badFrames: number;
  /** True of the mat or the port, and no reason to distrust the profile. */
  readonly notes: readonly string[];
}

/** The flags that give this finding without a file, if there are any. */
export function profileFlags({ builtIn, written }: Finding, baud: number | undefined): string | undefined {
  const base = BUILT_IN_PROFILES.get(builtIn ?? "");
  const free = { rows: 0, cols: 0, baud: 0, linePer: 0 };
  if (!base || !isDeepStrictEqual({ ...base, ...free }, { ...written, ...free })) return undefined;
  const resized = written.rows !== base.rows || written.cols !== base.cols;
  const size = resized ? ` --rows ${written.rows} --cols ${written.cols}` : "";
  return `--profile ${builtIn}${size}${baud && baud !== (base.baud ?? DEFAULT_BAUD) ? ` --baud ${baud}` : ""}`;
}

/** `given` is the profile that was tried, if there was one. */
export function explainNoFinding(
  { baud, bytes }: { baud?: number | undefined; bytes: Uint8Array },
  given?: WrittenProfile,
): string {
  const prompted = [...BUILT_IN_PROFILES]
    .filter(([, { poll, start }]) => poll ?? start)
    .map(([name]) => name);
  const silent = `A mat that waits for a command cannot be found by listening; the built-in ones are ${prompted.join(", ")}.`;
  const hint = baud ? interferenceHint("no frames", new LinuxPorts()) : "";
  if (bytes.length === 0) return `Nothing arrived. ${silent}${hint}`;
  const heard = `${plural(bytes.length, "byte")}${baud ? ` at ${baud} baud` : ""} made no frames: ${previewBytes(bytes)}.`;
  const problem = given && tryProfile(given, bytes).problem;
  if (problem) return `${heard} The profile finds ${problem}. Leave out --profile to see what fits.${hint}`;
  return `${heard} ${bytes.length < 200 ? silent : "The baud rate may be an unusual one, or the frames may vary in length."}${hint}`;
}

/** Lines for a person to read. */
export function describeProbed(
  { finding, port, baud, frameRateHz, frames, badFrames, notes }: Probed,
  profileFile: string,
): string[] {
  const { builtIn, written, doubts, frameBytes } = finding;
  const row = (label: string, value: unknown): string[] => (value ? [`${label.padEnd(10)}${value}`] : []);
  const flags = profileFlags(finding, baud) ?? `--profile ${profileFile}`;
  const binary = written.framing === "binary";
  return [
    ...row("Profile", builtIn ?? (binary ? "none of the built-in ones" : "text, with keys of its own")),
    ...row("Baud", baud),
    ...row("Marker", [written.header, written.footer].filter(Boolean).join(" … ")),
    ...row("Frame", frameBytes && `${frameBytes} bytes`),
    ...row(
      "Cells",
      `${written.rows * written.cols} (${written.rows}×${written.cols})${binary ? `, ${written.cell}` : ""}`,
    ),
    ...row("Checksum", binary && (written.checksum ?? "none")),
    ...row("Rate", frameRateHz && `${frameRateHz} Hz`),
    ...row("Heard", `${plural(frames, "frame")}, ${badFrames} bad`),
    ...doubts.flatMap((doubt) => row("Unsure", doubt)),
    ...notes.flatMap((note) => row("Note", note)),
    ...row("Record", `matlink gateway --source ${port ?? "PORT"} ${flags} --device mat1 --spool spool`),
  ];
}
