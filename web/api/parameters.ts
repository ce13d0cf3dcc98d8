/** What each route takes in its query. Anything else changes no answer, and is named in a header. */

export const IGNORED_HEADER = "Matlink-Ignored-Parameters";

const MAT = ["device", "recording"];
const WINDOW = [...MAT, "from", "to", "lastS"];

/** A route that is not listed takes none. */
const PARAMETERS = new Map([
  ["/api/mats", ["device", "search", "show", "offset", "limit"]],
  ["/api/status", ["device"]],
  ["/api/summary", [...WINDOW, "maps", "stale"]],
  ["/api/timeline", [...WINDOW, "steps", "stale"]],
  ["/api/events", [...WINDOW, "stale"]],
  ["/api/load", [...WINDOW, "steps"]],
  ["/api/extent", MAT],
  ["/api/imports", MAT],
  ["/api/live", [...MAT, "after", "stepMs", "limit"]],
  ["/api/frame", [...MAT, "at"]],
  ["/api/frames", [...WINDOW, "stepMs", "limit"]],
  ["/api/export", [...WINDOW, "format"]],
]);

/** A proxy may allow an answer no more than 4 KiB of headers. */
const NAMES_SHOWN = 20;
const NAME_CHARS = 64;

/** The value of `IGNORED_HEADER`, or empty. Of a parameter that is given twice, only the first counts. */
export function ignoredParametersOf(path: string, query: string): string {
  const taken = PARAMETERS.get(path) ?? [];
  const given = new Set<string>();
  const ignored = new Set<string>();
  for (const name of new URLSearchParams(query).keys()) {
    if (!taken.includes(name)) ignored.add(escaped(name));
    else if (given.has(name)) ignored.add(`${name};repeated`);
    given.add(name);
  }
  return [...[...ignored].slice(0, NAMES_SHOWN), ...(ignored.size > NAMES_SHOWN ? ["..."] : [])].join(", ");
}

/** As in a URL, so that it can neither end the header nor pass for two names. */
function escaped(name: string): string {
  const text = encodeURIComponent(name) || "=";
  return text.length > NAME_CHARS ? `${text.slice(0, NAME_CHARS).replace(/%.?$/, "")}...` : text;
}
