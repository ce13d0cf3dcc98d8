/** Which mats there are, and how each is doing. */
import * as v from "valibot";
import { formatTime } from "../../core/recording/time.ts";
import type { MatReport, Mats } from "../../core/serving/mats.ts";
import { isOverdue } from "../../core/wire/status.ts";
import {
  FLEET_FILTERS,
  type FleetAnswer,
  type FleetEntry,
  type FleetFilter,
  type MatState,
} from "../api/answers.ts";
import { HTTP_LIMITS } from "../api/limits.ts";
import type { Routes } from "../request-context.ts";
import { matOf, queryOf, wholeNumber } from "./query.ts";

const FILTERS: Record<FleetFilter, (entry: FleetEntry) => boolean> = {
  all: () => true,
  live: ({ state }) => state === "live",
  occupied: ({ occupied }) => occupied === true,
  attention: ({ state, pressureHeld, problem, lostFrames }) =>
    !["live", "uploaded"].includes(state) || pressureHeld || problem !== undefined || (lostFrames ?? 0) > 0,
};

const fleetQuery = v.object({
  search: v.optional(v.pipe(v.string(), v.trim(), v.toLowerCase()), ""),
  show: v.optional(v.picklist(FLEET_FILTERS, `must be one of ${FLEET_FILTERS.join(", ")}`), "all"),
  offset: v.optional(wholeNumber(0, 1e9), "0"),
  limit: v.optional(wholeNumber(1, HTTP_LIMITS.matsPerAnswer), "1000"),
});

/** bed2 comes before bed10. Intl.Collator would page in ICU's data, which a gateway can do without. */
const sortKeyOf = (device: string): string =>
  device.toLowerCase().replace(/\d+/g, (digits) => digits.padStart(20, "0"));

export function fleetRoutes(mats: Mats): Routes {
  return {
    "/api/status": async (context) => {
      if (context.req.query("device") || (await mats.devices()).length === 1)
        return context.json((await (await matOf(context, mats)).report()).status);
      return context.json({ mats: (await mats.reports()).map(({ status }) => status) });
    },

    "/api/mats": async (context) => {
      const { search, show, offset, limit } = queryOf(context, fleetQuery);
      const reports = context.req.query("device")
        ? [await (await matOf(context, mats)).report()]
        : await mats.reports();
      const nowUs = context.var.nowUs();
      const found = reports
        .filter(({ status }) => status.device.toLowerCase().includes(search))
        .map((report) => ({ report, key: sortKeyOf(report.status.device) }))
        .sort((a, b) => Number(a.key > b.key) - Number(a.key < b.key))
        .map(({ report }) => entryOf(report, nowUs));
      const counts = FLEET_FILTERS.map((filter) => [filter, found.filter(FILTERS[filter]).length]);
      return context.json({
        time: formatTime(nowUs),
        counts: Object.fromEntries(counts),
        mats: found.filter(FILTERS[show]).slice(offset, offset + limit),
      } satisfies FleetAnswer);
    },
  };
}

function entryOf(report: MatReport, nowUs: number): FleetEntry {
  const { status, seenUs } = report;
  const state = stateOf(report, nowUs);
  // Who lay there when the mat was last heard from says nothing of now.
  const activity = state === "live" ? status.activity : undefined;
  return {
    device: status.device,
    state,
    lastSeen: seenUs === undefined ? null : formatTime(seenUs),
    occupied: activity?.occupied ?? null,
    sinceRepositioningS: activity?.sinceRepositioningS ?? null,
    pressureHeld: activity?.pressureHeld ?? false,
    backlogFrames: (status.uplink && status.spool?.backlogFrames) ?? null,
    lostFrames: status.spool?.lostFrames ?? null,
    problem: status.spool?.problem ?? status.mat?.problem ?? status.problem,
    simulated: status.simulated === true,
    timeConfirmed: status.timeConfirmed ?? null,
  };
}

function stateOf({ status, seenUs }: MatReport, nowUs: number): MatState {
  if (status.state === "starting") return "starting";
  if (seenUs === undefined) return "uploaded";
  if (status.state !== "online") return "offline";
  if (isOverdue(seenUs, nowUs)) return "overdue";
  if (status.mat?.state === "disconnected") return "disconnected";
  return status.mat?.state === "silent" || status.activity?.silent ? "silent" : "live";
}
