/** Numbers and times as the pages write them. Times are in the browser's zone. */
import { parseTime } from "../../core/recording/time.ts";

const THREE_DIGITS = new Intl.NumberFormat(undefined, { maximumSignificantDigits: 3 });
const WHOLE = new Intl.NumberFormat(undefined, { maximumFractionDigits: 0 });
const TIME_OF_DAY = { hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" } as const;
const CLOCK = new Intl.DateTimeFormat(undefined, TIME_OF_DAY);
const FINE_CLOCK = new Intl.DateTimeFormat(undefined, { ...TIME_OF_DAY, fractionalSecondDigits: 3 });
const DAY = new Intl.DateTimeFormat(undefined, { weekday: "short", day: "numeric", month: "short" });
const DATE = new Intl.DateTimeFormat(undefined, { day: "numeric", month: "short", year: "numeric" });

export const NO_FIGURE = "–";

/** Of a time that the server wrote. */
export function timeUsOf(text: string): number {
  return parseTime(text) ?? Number.NaN;
}

export function formatFigure(value: number | null | undefined): string {
  if (value === null || value === undefined) return NO_FIGURE;
  return (Math.abs(value) >= 100 ? WHOLE : THREE_DIGITS).format(Math.round(value * 1e6) / 1e6);
}

export function formatFrames(count: number | null): string {
  return count === null ? NO_FIGURE : `${formatFigure(count)} ${count === 1 ? "frame" : "frames"}`;
}

export function formatSeconds(seconds: number | null | undefined): string {
  if (seconds === null || seconds === undefined) return NO_FIGURE;
  if (seconds < 9.95) return `${formatFigure(Number(seconds.toPrecision(2)))} s`;
  if (seconds < 59.5) return `${Math.round(seconds)} s`;
  const pair = (count: number, per: number, large: string, small: string): string =>
    `${Math.floor(count / per)} ${large}${count % per ? ` ${count % per} ${small}` : ""}`;
  if (seconds < 3599.5) return pair(Math.round(seconds), 60, "min", "s");
  if (seconds < 72 * 3600) return pair(Math.round(seconds / 60), 60, "h", "min");
  return pair(Math.round(seconds / 3600), 24, "d", "h");
}

export function formatAgo(timeUs: number, nowUs: number): string {
  const seconds = (nowUs - timeUs) / 1e6;
  if (seconds < 10) return "just now";
  return `${formatSeconds(seconds < 60 ? seconds : Math.round(seconds / 60) * 60)} ago`;
}

export function formatClock(timeUs: number, fine = false): string {
  return (fine ? FINE_CLOCK : CLOCK).format(timeUs / 1000);
}

export function formatDay(timeUs: number): string {
  const day = new Date(timeUs / 1000);
  return (day.getFullYear() === new Date().getFullYear() ? DAY : DATE).format(day);
}

export function formatMoment(timeUs: number): string {
  return `${formatDay(timeUs)}, ${formatClock(timeUs)}`;
}
