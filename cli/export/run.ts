import { messageOf, UsageError } from "../../core/errors.ts";
import { explainEmptyWindow } from "../../core/recording/extent.ts";
import type { Source } from "../../core/recording/source.ts";
import { chooseFormat, EXPORT_FORMATS, exportSource, type FormatName } from "../../formats/writers.ts";
import { filesOfSource } from "../../library/source-files.ts";
import { accept, type Invocation } from "../config/settings.ts";
import { summarySettingsIn } from "../options/shared-options.ts";
import { isStdout, overwriteProblems, writeOutput } from "../output.ts";
import { keepHeapSmall } from "../small-heap.ts";
import { stopSignal } from "../stop-signal.ts";
import { flawReporter } from "../terminal/flaw-report.ts";
import { withSource } from "../with-source.ts";

export async function run(invocation: Invocation): Promise<number> {
  const { settings, problems, path, configPath, log } = invocation;
  const format = formatFor(invocation);
  problems.push(
    ...overwriteProblems({ output: settings.output }, [...filesOfSource(path), configPath]),
    ...formatProblems(format, invocation),
  );
  const { device, from, to, every, values, map, esIndex, output } = accept(invocation);
  // An export keeps almost nothing, and V8 would grow its heap with the length of the job.
  keepHeapSmall();
  const write = (source: Source): Promise<void> => {
    const signal = stopSignal();
    const onEmpty = async (): Promise<void> => {
      const why = await explainEmptyWindow(source, device, signal);
      // A pipeline may well meet a quiet hour, and has no earlier file to lose.
      if (isStdout(output) && format !== "png") log.warn(why);
      else throw new UsageError(`${why} Nothing was written.`);
    };
    const chunks = exportSource(source, {
      format,
      device,
      fromUs: from,
      toUs: to,
      everyMs: every,
      values,
      map,
      esIndex,
      summarySettings: summarySettingsIn(settings, log),
      onFlaw: flawReporter(log),
      onWarning: (message) => log.warn(message),
      onEmpty,
      signal,
    });
    return writeOutput(chunks, output, signal);
  };
  await withSource(invocation, write, { selectsDevice: true });
  return 0;
}

function formatFor({ settings: { output = "-", format }, faulty, problems }: Invocation): FormatName {
  try {
    if (!faulty.has("format")) return chooseFormat(output, format);
  } catch (error) {
    problems.push(`--output: ${messageOf(error)}`);
  }
  return "ndjson";
}

function formatProblems(format: FormatName, { settings }: Invocation): string[] {
  const { mediaType } = EXPORT_FORMATS[format];
  const problems: string[] = [];
  if (isStdout(settings.output) && process.stdout.isTTY && !/^text\/|json$/.test(mediaType))
    problems.push(`--output: ${format} is not text, so it needs a file or a pipe.`);
  if (settings.map !== undefined && format !== "png")
    problems.push("--map: is for png. Give --output a name in .png, or add --format png.");
  if (settings.every !== undefined && format === "png")
    problems.push("--every: a png sums up every frame. Choose its frames with --from and --to.");
  return problems;
}
