import { CommanderError, Command as Parser } from "commander";
import { plainMessageOf, UsageError } from "../core/errors.ts";
import { COMMANDS, type Command } from "./command-table.ts";
import { checkSettings } from "./config/settings.ts";
import { exitSoon } from "./exit.ts";
import { hideSecrets } from "./hide-secrets.ts";
import { createLog } from "./log.ts";
import { keysOf, type OptionSpec } from "./options/option-spec.ts";
import { flagOf, OPTIONS } from "./options/option-table.ts";
import { LOG_OPTIONS } from "./options/shared-options.ts";
import { isStopping, reportSignalsTo } from "./stop-signal.ts";
import { failOnStrayError, outliveStrayErrors } from "./stray-errors.ts";
import { VERSION } from "./version.ts";

const WHERE_OPTIONS_COME_FROM = `An option can also be a variable (MATLINK_LOG_LEVEL) or a key in the --config file (log-level).
A flag wins, then the variable.`;

/** They run unattended, so they never wait for a reader of what they print. */
const SERVICES = ["gateway", "sink"];

/** Runs the command that `args` name, and then ends the process with its exit code. */
export async function runProgram(args: readonly string[]): Promise<void> {
  const program = new Parser("matlink")
    .description("Records a pressure mat for days, and gets every frame to a server.")
    .version(VERSION)
    .exitOverride()
    .configureOutput({ outputError: (text, write) => write(hideSecrets(text)) })
    .showHelpAfterError("Add --help to see the options.")
    .addHelpText(
      "after",
      "\nPATH is a spool folder, a sink's data folder or a recording file.\n\nExample:\n  matlink demo",
    );
  for (const [name, spec] of Object.entries(COMMANDS)) {
    const command = describe(program.command(name), spec);
    command.action(async () => {
      const exitCode = await invoke(name, spec, command);
      exitSoon(exitCode, () => !SERVICES.includes(name) && !isStopping());
    });
  }
  try {
    await program.parseAsync(args, { from: "user" });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  }
}

function describe(command: Parser, spec: Command): Parser {
  command.description(spec.summary);
  if (spec.takesPath)
    command.argument(
      "<PATH>",
      spec.pathHelp ?? "a spool folder, a sink's data folder or postgres:// URL, or a recording file",
    );
  if (spec.optionalArgument) command.argument(`[${spec.optionalArgument.name}]`, spec.optionalArgument.help);
  for (const key of [...spec.options, ...keysOf(LOG_OPTIONS)]) {
    const option: OptionSpec = OPTIONS[key];
    if (option.nested) continue;
    const note = spec.required?.includes(key)
      ? " (required)"
      : option.default
        ? ` (default: ${option.default})`
        : "";
    command.option(
      flagOf(key) + (option.value ? ` <${option.value}>` : ""),
      (spec.help?.[key] ?? option.help) + note,
    );
  }
  return command
    .option("--config <FILE>", "YAML file of options")
    .addHelpText("after", `\n${WHERE_OPTIONS_COME_FROM}\n\nExample:\n  ${spec.example}`);
}

async function invoke(name: string, spec: Command, command: Parser): Promise<number> {
  const checked = await checkSettings({
    keys: [...spec.options, ...keysOf(LOG_OPTIONS)],
    required: spec.required ?? [],
    flags: command.opts(),
    environment: process.env,
  });
  const { logLevel = "info", logFormat = "text" } = checked.settings;
  const log = createLog(logLevel, logFormat);
  reportSignalsTo(log);
  (name === "gateway" ? outliveStrayErrors : failOnStrayError)(log);
  // The HTTP server prints there, and a write to stdout waits for a stopped terminal.
  if (SERVICES.includes(name)) console.info = (text: unknown) => log.debug(String(text));
  try {
    const { run } = await spec.load();
    return await run({ ...checked, path: command.args[0] ?? "", flags: command.opts(), log });
  } catch (error) {
    console.error(`matlink ${name}: ${hideSecrets(plainMessageOf(error))}`);
    if (error instanceof Error) log.debug(hideSecrets(String(error.stack)));
    return error instanceof UsageError ? 2 : 1;
  }
}
