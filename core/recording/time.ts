// Times are whole microseconds since 1970. A double holds those exactly until the year 2255.

export function isTimeUs(value: number): boolean {
  return Number.isSafeInteger(value);
}

/** Anchors hold times up to 2112, and a clock chip that has failed often says 2106 or 2165. */
export const LATEST_CLOCK_US = Date.UTC(2100, 0) * 1000;

/** Before matlink was written. A clock that was never set says 1970 or 2000. */
const EARLIEST_CLOCK_US = Date.UTC(2020, 0) * 1000;

/** Whether a clock that says this could be right. */
export function couldBeNow(timeUs: number): boolean {
  return timeUs >= EARLIEST_CLOCK_US && timeUs < LATEST_CLOCK_US;
}

/** RFC 3339 in UTC, with six digits of fraction only where three would lose something. */
export function formatTime(timeUs: number): string {
  const microseconds = ((timeUs % 1000) + 1000) % 1000;
  const text = new Date((timeUs - microseconds) / 1000).toISOString();
  return microseconds === 0 ? text : `${text.slice(0, -1)}${String(microseconds).padStart(3, "0")}Z`;
}

// A space before the offset is a "+" that went through a URL unescaped.
const ISO_TIME =
  /^(\d{4}-\d\d-(\d\d))(?:[T ](\d\d:\d\d)(?::(\d\d)(?:[.,](\d+))?)?(Z|[-+ ]\d\d(?::?\d\d)?)?)?$/i;

/** Reads ISO 8601. With no zone, the time is local to this machine. Undefined if it is no such time. */
export function parseTime(text: string): number | undefined {
  const match = ISO_TIME.exec(text);
  if (!match) return undefined;
  const [, date, day, minute = "00:00", second = "00", fraction = "", zone = ""] = match;
  // Date.parse would roll 30 February over into March.
  if (new Date(`${date}T00:00Z`).getUTCDate() !== Number(day)) return undefined;
  const offset = zone
    .toUpperCase()
    .replace(" ", "+")
    .replace(/^([-+]\d\d):?(\d\d)?$/, (_, hours, minutes) => {
      return `${hours}:${minutes ?? "00"}`;
    });
  const timeUs =
    Date.parse(`${date}T${minute}:${second}${offset}`) * 1000 + Number(fraction.slice(0, 6).padEnd(6, "0"));
  return isTimeUs(timeUs) ? timeUs : undefined;
}

export const TIME_HINT = "must be an ISO 8601 time, such as 2026-01-05T22:00:00Z";
