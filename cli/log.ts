import { pino } from "pino";
import type { Log } from "../core/log.ts";
import type { Settings } from "./config/options.ts";

export function createLog(level: Settings["logLevel"], format: Settings["logFormat"]): Log {
  const write = (line: string): void => void process.stderr.write(format === "json" ? line : asText(line));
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

function asText(line: string): string {
  const { time, level, msg }: { time: string; level: string; msg: string } = JSON.parse(line);
  return `${time} ${level.toUpperCase().padEnd(5)} ${msg}\n`;
}
