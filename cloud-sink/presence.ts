/**
 * Which gateways are there, from when their statuses were seen. Those times are a sink's wall clock, which may
 * have been wrong. So a time that has not come yet is never a sign of life, and is put right.
 */
import { MAX_TWINS } from "../core/wire/messages.ts";
import { isOverdue, OVERDUE_US } from "../core/wire/status.ts";
import type { Sighting, Store } from "./store/store.ts";

/** The clocks of a group's sinks may differ by this much and still count as one. */
const IN_STEP_US = 5e6;

/** Statuses of one gateway may be stored out of order by less than this, as when it restarts. */
const REORDERED_US = 2e6;

export interface Presence<Seen extends Sighting> {
  readonly latest: Seen;
  /** The recordings that are being made at once under this id, sorted. Empty unless there are several. */
  readonly twins: string[];
  readonly older: Seen[];
}

/** By device. */
export function presenceOf<Seen extends Sighting>(sightings: readonly Seen[]): Map<string, Presence<Seen>> {
  const byDevice = new Map<string, Seen[]>();
  for (const sighting of sightings.toSorted(
    (a, b) => b.seenUs - a.seenUs || (a.recording < b.recording ? -1 : 1),
  ))
    byDevice.get(sighting.device)?.push(sighting) ?? byDevice.set(sighting.device, [sighting]);
  return new Map([...byDevice].map(([device, newestFirst]) => [device, presenceAmong(newestFirst)]));
}

function presenceAmong<Seen extends Sighting>(newestFirst: Seen[]): Presence<Seen> {
  const newest = newestFirst[0] as Seen;
  // A restart is no twin: the old recording was last heard before the new one was first.
  const overlaps = (other: Seen): boolean =>
    Math.min(other.seenUs, newest.seenUs) - Math.max(other.firstUs, newest.firstUs) > REORDERED_US &&
    newest.seenUs - other.seenUs <= OVERDUE_US;
  const running = newestFirst.filter((each) => each.online && (each === newest || overlaps(each)));
  // One twin's goodbye does not take the other with it.
  const latest = running[0] ?? newest;
  return {
    latest,
    twins:
      running.length > 1
        ? running
            .map(({ recording }) => recording)
            .sort()
            .slice(0, MAX_TWINS)
        : [],
    older: newestFirst.filter(({ seenUs }) => newest.seenUs - seenUs > OVERDUE_US),
  };
}

/** Retires old statuses, and takes back times that lie ahead. Gives the devices that are there, each with its twins. */
export async function tendSightings(store: Store, nowUs: number): Promise<Map<string, string[]>> {
  const sightings = await store.sightings();
  const presences = [...presenceOf(sightings).values()];
  const older = presences.flatMap((presence) => presence.older);
  const ahead = sightings.filter(
    (each) => Math.max(each.firstUs, each.seenUs, each.offlineUs) > nowUs + IN_STEP_US,
  );
  if (older.length + ahead.length > 0) {
    await store.transaction(async (transaction) => {
      await transaction.claim([...older, ...ahead].map(({ device }) => device));
      for (const sighting of older) await transaction.retireStatus(sighting);
      for (const sighting of ahead) await transaction.correctSighting(sighting, takenBack(sighting, nowUs));
    });
  }
  const running = presences.filter(({ latest }) => latest.online && !isOverdue(latest.seenUs, nowUs));
  return new Map(running.map(({ latest, twins }) => [latest.device, twins]));
}

/** A gateway that is still there says so again within seconds. */
function takenBack(sighting: Sighting, nowUs: number): Sighting {
  const seenUs = Math.min(sighting.seenUs, nowUs);
  return {
    ...sighting,
    firstUs: Math.min(sighting.firstUs, nowUs),
    seenUs,
    offlineUs: Math.min(sighting.offlineUs, seenUs),
    online: sighting.online && !isOverdue(sighting.seenUs, nowUs),
  };
}
