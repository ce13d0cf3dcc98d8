/** What signals do. They are the whole process's, and so is the state here. */
import { once } from "node:events";
import { type Log, NO_LOG } from "../core/log.ts";
import { exitNow, TERMINALS } from "./exit.ts";

/** A second one of these means "now". */
const URGENT_SIGNALS: readonly string[] = ["SIGINT", "SIGTERM", "SIGQUIT"];

/** The others that would kill the process, and that are no sign of a crash. */
const OTHER_SIGNALS = ["SIGUSR2", "SIGALRM", "SIGVTALRM", "SIGXCPU", "SIGPWR", "SIGIO", "SIGSTKFLT"];

/** Under the service's TimeoutStopSec, so that the log says why. */
const STOP_LIMIT_MS = 25_000;

const stopping = new AbortController();
let log: Log = NO_LOG;
let isListening = false;
let urgentAtMs: number | undefined;

/**
 * Node undoes what nohup did to SIGHUP, and leaves no trace of it. But nohup also takes the terminal away, so a
 * process that started with none is meant to outlive it. Only Linux's nohup takes stdin too.
 */
const endsWithTerminal = TERMINALS.some((fd) => fd > 0 || process.platform === "linux");

export function outliveHangUp(): void {
  if (endsWithTerminal) return;
  process.on("SIGHUP", () => log.info("Carrying on after SIGHUP. SIGTERM stops this process."));
}

export function reportSignalsTo(given: Log): void {
  log = given;
}

/** Aborts on a signal that would have killed the process, so that a command can commit before it exits. */
export function stopSignal(): AbortSignal {
  const names = [...URGENT_SIGNALS, ...OTHER_SIGNALS, ...(endsWithTerminal ? ["SIGHUP"] : [])];
  for (const name of isListening ? [] : names) process.on(name, () => stopOn(name));
  isListening = true;
  return stopping.signal;
}

export function isStopping(): boolean {
  return stopping.signal.aborted;
}

/** As a signal does. */
export function stop(): void {
  if (isStopping()) return;
  setTimeout(
    () => giveUp(`Not stopped after ${STOP_LIMIT_MS / 1000} s, as if a disk or a server did not answer`),
    STOP_LIMIT_MS,
  ).unref();
  stopping.abort();
}

function stopOn(name: string): void {
  if (URGENT_SIGNALS.includes(name)) {
    urgentAtMs ??= performance.now();
    // One Ctrl-C arrives twice under npm, which passes it on.
    if (performance.now() - urgentAtMs > 1000) giveUp(`A second signal, ${name}`);
  }
  if (name !== "SIGINT" && name !== "SIGTERM" && !isStopping()) log.info(`Stopping on ${name}`);
  stop();
}

function giveUp(why: string): void {
  log.error(`${why}. Exiting with the work under way unfinished.`);
  exitNow(1);
}

/** Also aborts after `limitMs`. An AbortSignal.timeout inside AbortSignal.any may be collected before it fires. */
export function withTimeLimit(signal: AbortSignal, limitMs: number): AbortSignal {
  const late = new AbortController();
  setTimeout(() => late.abort(), limitMs).unref();
  return AbortSignal.any([signal, late.signal]);
}

export async function stopped(signal: AbortSignal): Promise<void> {
  if (!signal.aborted) await once(signal, "abort");
}
