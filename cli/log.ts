import { fstatSync } from "node:fs";
import { pino } from "pino";
import type { Log } from "../core/log.ts";
import type { Settings } from "./options/option-table.ts";

interface Entry {
  readonly time: string;
  readonly level: keyof Log;
  readonly msg: string;
}

const SYSLOG_PRIORITIES = { debug: 7, info: 6, warn: 4, error: 3 };

export function createLog(level: Settings["logLevel"], format: Settings["logFormat"]): Log {
  const render = stderrIsJournal() ? forJournal : forStream;
  const write = (line: string): void =>
    void process.stderr.write(render(JSON.parse(line), format === "json" ? line.trimEnd() : undefined));
  return pino(
    {
      level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    { write },
  );
}

/** For one mat among several. */
export function prefixed(log: Log, name: string): Log {
  const at = (level: keyof Log) => (message: string) => log[level](`[${name}] ${message}`);
  return { debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error") };
}

function forStream({ time, level, msg }: Entry, json: string | undefined): string {
  return `${json ?? `${time} ${level.toUpperCase().padEnd(5)} ${msg}`}\n`;
}

/** journald stamps each line itself, and takes its priority from the prefix. */
function forJournal({ level, msg }: Entry, json: string | undefined): string {
  return `${(json ?? msg).replace(/^/gm, `<${SYSLOG_PRIORITIES[level]}>`)}\n`;
}

/** The variable alone proves nothing: a desktop's terminals inherit it. */
function stderrIsJournal(): boolean {
  if (!process.env.JOURNAL_STREAM) return false;
  const { dev, ino } = fstatSync(process.stderr.fd, { bigint: true });
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}
