import { fstatSync } from "node:fs";
import { type Log, logOf } from "../core/log.ts";
import type { Settings } from "./options/option-table.ts";
import { stderrQueue } from "./stderr-queue.ts";
import { plural } from "./terminal/wording.ts";

const SYSLOG_PRIORITIES = { debug: 7, info: 6, warn: 4, error: 3 };

/** Writes to stderr, and never waits for it. */
export function createLog(least: keyof Log, format: Settings["logFormat"]): Log {
  const isJournal = stderrIsJournal();
  const lineOf = (level: keyof Log, msg: string): string => {
    const time = new Date().toISOString();
    const json = format === "json" ? JSON.stringify({ level, time, msg }) : undefined;
    // journald stamps each line itself, and takes its priority from the prefix.
    const line = isJournal
      ? (json ?? msg).replace(/^/gm, `<${SYSLOG_PRIORITIES[level]}>`)
      : (json ?? `${time} ${level.toUpperCase().padEnd(5)} ${msg}`);
    return `${line}\n`;
  };
  stderrQueue.describeDropped = (lines) =>
    lineOf("warn", `Dropped ${plural(lines, "line")} of this log that stderr did not take`);
  return logOf((level, message) => {
    if (SYSLOG_PRIORITIES[level] <= SYSLOG_PRIORITIES[least]) stderrQueue.add(lineOf(level, message));
  });
}

/** For one mat among several. */
export function prefixed(log: Log, name: string): Log {
  return logOf((level, message) => log[level](`[${name}] ${message}`));
}

/** The variable alone proves nothing: a desktop's terminals inherit it. */
function stderrIsJournal(): boolean {
  if (!process.env.JOURNAL_STREAM) return false;
  const { dev, ino } = fstatSync(process.stderr.fd, { bigint: true });
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}
