/** What is on screen. It lives in the URL, so a view can be reloaded, bookmarked and sent to someone. */
import * as v from "valibot";
import { formatTime, parseTime } from "../../../core/recording/time.ts";
import { MAP_NAMES } from "../../../core/summary/map-names.ts";
import { FLEET_FILTERS } from "../../api/answers.ts";
import { HTTP_LIMITS } from "../../api/limits.ts";
import { useChanges } from "./changes.ts";

export const SPEEDS = { min: 0.001, max: 100_000 };
export const SPANS_S = { min: 0.01, max: HTTP_LIMITS.windowDays * 86_400 };

const TIME_KEYS = ["at", "end", "from", "to"];

/** What is not understood is left out. */
const lenient = <Output>(schema: v.GenericSchema<string, Output>) =>
  v.fallback(v.optional(schema), undefined);
// A file with no date starts in 1970, so a window around it starts before.
const time = lenient(
  v.pipe(v.string(), v.transform(parseTime), v.number(), v.minValue(-(2 ** 52)), v.maxValue(2 ** 52)),
);
const between = ({ min, max }: { min: number; max: number }) =>
  lenient(v.pipe(v.string(), v.transform(Number), v.number(), v.minValue(min), v.maxValue(max)));

const viewSchema = v.object({
  search: lenient(v.string()),
  show: lenient(v.picklist(FLEET_FILTERS)),
  page: lenient(v.pipe(v.string(), v.regex(/^[1-9]\d{0,5}$/), v.transform(Number))),
  device: lenient(v.pipe(v.string(), v.nonEmpty())),
  /** One recording of the mat, or "all". With none, it is all unless some overlap. */
  recording: lenient(v.pipe(v.string(), v.nonEmpty())),
  /** The frame shown. With none, the view is live. */
  at: time,
  speed: between(SPEEDS),
  /** The timeline's length in seconds, and its end. With no end, it follows the newest frame. */
  span: between(SPANS_S),
  end: time,
  /** The selected range. */
  from: time,
  to: time,
  map: lenient(v.picklist(MAP_NAMES)),
  scale: between({ min: 1e-6, max: 1e12 }),
  draw: lenient(v.picklist(["cells"])),
});

/** Times are in microseconds. */
export type View = Partial<v.InferOutput<typeof viewSchema>>;

function currentView(): View {
  return v.parse(viewSchema, Object.fromEntries(new URLSearchParams(location.search)));
}

export function hrefOf(view: View): string {
  const given = Object.entries(view).flatMap(([key, value]) =>
    value === undefined || value === ""
      ? []
      : [[key, TIME_KEYS.includes(key) ? formatTime(Math.round(Number(value))) : String(value)]],
  );
  return given.length > 0 ? `?${new URLSearchParams(given)}`.replaceAll("%3A", ":") : "./";
}

export function useView(): View {
  useChanges(window, "popstate");
  return currentView();
}

export function openView(view: View): void {
  history.pushState(null, "", hrefOf(view));
  scrollTo(0, 0);
  dispatchEvent(new Event("popstate"));
}

/** Within a page, so that Back leaves the page. */
export function changeView(changes: View): void {
  history.replaceState(null, "", hrefOf({ ...currentView(), ...changes }));
  dispatchEvent(new Event("popstate"));
}
