/** The spool's folder, filesystem and room. Nothing here writes. */
import { accessSync, constants, existsSync, realpathSync, statSync } from "node:fs";
import { statfs } from "node:fs/promises";
import { dirname, join, relative, resolve, sep } from "node:path";
import { codeOf } from "../../core/errors.ts";
import { FORMAT, makeHeader } from "../../core/recording/header.ts";
import type { ReportedStatus } from "../../core/wire/status.ts";
import { backlogBytesOf, roomBytesOf } from "../../edge/health/space-left.ts";
import { LEAST_ROOM_HOURS } from "../../edge/health/thresholds.ts";
import { Catalogue } from "../../edge/spool/catalogue.ts";
import type { Compression } from "../../edge/spool/file-names.ts";
import { DiskFolder } from "../../edge/spool/folder.ts";
import { SEGMENT_FORMATS } from "../../edge/spool/segment-reader.ts";
import type { SpaceLimits } from "../../edge/spool/space-limiter.ts";
import { adviceOnFormerName } from "../../edge/uplink/former-names.ts";
import { formatBytes, formatHours } from "../terminal/wording.ts";
import type { Sample } from "./frames-check.ts";
import type { Machine } from "./machine.ts";
import type { Service } from "./service.ts";
import { fail, pass, skip, type Verdict } from "./verdict.ts";

const COMMIT_S = 0.45;

const MOVE = "Put --spool on a journalled filesystem, such as ext4.";
const MORE_ROOM =
  "Raise --spool-max, free some of the disk or use a larger one, and let any backlog reach a sink.";

export function checkSpool(
  spool: string,
  machine: Machine,
  service?: Service,
  status?: ReportedStatus,
): Verdict {
  const existing = nearestExisting(spool);
  const real = realpathSync(existing);
  if (!statSync(real).isDirectory()) return fail(`${existing} is a file.`, "Choose a folder with --spool.");
  const mount = mountOf(real, machine);
  const where = mount ? `${spool} is on ${mount.type}` : spool;
  if (mount?.readOnly) {
    return fail(
      `${where}, which is mounted read-only.`,
      "If that is not meant, look for I/O errors in `sudo dmesg`, and replace the card. Otherwise choose another --spool.",
    );
  }
  if (mount && /^(tmpfs|ramfs|devtmpfs)$/.test(mount.type))
    return fail(`${where}, which is memory: a power cut loses every unsent frame.`, MOVE);
  if (mount && /overlay/.test(mount.type)) {
    return fail(
      `${where}, whose changes go at a Pi's next boot, or with the container.`,
      "Put --spool on a partition or a volume of its own, or turn the overlay off in `sudo raspi-config`.",
    );
  }
  if (mount && /^(vfat|msdos|exfat)$/.test(mount.type))
    return fail(`${where}, which has no journal: a power cut can ruin frames that were synced.`, MOVE);

  const target = join(real, relative(existing, resolve(spool)));
  if (service?.writableFolders?.every((folder) => !isInside(target, folder))) {
    return fail(
      `The service's sandbox does not let it write to ${spool}.`,
      `Run \`sudo systemctl edit matlink\`, and add ReadWritePaths=${target} under [Service].`,
    );
  }
  const isMadeAtStart = service?.stateFolders.some(
    (folder) => isInside(target, folder) && !existsSync(folder),
  );
  try {
    if (!isMadeAtStart) accessSync(real, constants.R_OK | constants.W_OK | constants.X_OK);
  } catch (error) {
    const user = machine.ownUser();
    return fail(
      `${user} may not write to ${existing} (${codeOf(error)}).`,
      `sudo mkdir -p ${target} && sudo chown -R ${user} ${target}`,
    );
  }
  if (status?.spool?.problem)
    return fail(
      `The gateway cannot write to ${spool}: ${status.spool.problem}.`,
      "Make room if it is full. Otherwise look for I/O errors in `sudo dmesg`, and replace the card.",
    );
  return pass(`${where}${mount ? ", and" : ""} may be written to.`);
}

/** Undefined unless unsent frames were recorded under another name than `device`. */
export async function checkFormerNames(spool: string, device: string): Promise<Verdict | undefined> {
  const catalogue = new Catalogue(new DiskFolder(spool));
  await catalogue.load();
  const unsent = catalogue.recordings.filter(
    (each) => each.device !== device && each.unsettled([[0, each.end + (each.closed ? 0 : 1)]]).length > 0,
  );
  const former = [...new Set(unsent.map((each) => each.device))].join(" and ");
  if (!former) return undefined;
  return fail(
    `The spool has unsent frames of ${former}. The gateway is now ${device}, and sends them only if the broker lets it use that name.`,
    adviceOnFormerName(former, device, spool),
  );
}

export function roomByGateway({ health }: ReportedStatus): Verdict | undefined {
  return health?.roomHours === undefined ? undefined : judgeRoom(health.roomHours, "There");
}

export async function checkRoom(
  spool: string,
  limits: SpaceLimits,
  compression: Compression,
  sample: Sample | undefined,
): Promise<Verdict> {
  const catalogue = new Catalogue(new DiskFolder(spool));
  await catalogue.load();
  await catalogue.partialFiles.list();
  for (const segment of catalogue.recordings.flatMap(({ segments }) => segments))
    segment.bytes = await catalogue.folder.sizeOf(segment.name).catch(() => 0);
  // The folder's own `space` would make the folder.
  const { bavail, blocks, bsize } = await statfs(nearestExisting(spool));
  const disk = { freeBytes: bavail * bsize, totalBytes: blocks * bsize };
  const usage = { usedBytes: catalogue.usedBytes, backlogBytes: backlogBytesOf(catalogue) };
  const roomBytes = roomBytesOf(usage, limits, disk);
  if (roomBytes === 0) return fail("There is no room for more frames.", MORE_ROOM);
  if (!sample) return skip(`There are ${formatBytes(roomBytes)}, and no frames to tell how long that lasts.`);
  return judgeRoom(
    roomBytes / (await bytesPerHourOf(sample, compression)),
    `In ${formatBytes(roomBytes)} there`,
  );
}

function judgeRoom(hours: number, subject: string): Verdict {
  const found = `${subject} is room for ${formatHours(hours)} of unsent frames`;
  return hours < LEAST_ROOM_HOURS
    ? fail(`${found}, which is under ${LEAST_ROOM_HOURS} h.`, MORE_ROOM)
    : pass(`${found}.`);
}

/** Encodes one commit's worth, as the spool would. */
async function bytesPerHourOf({ size, rateHz, frames }: Sample, compression: Compression): Promise<number> {
  const header = makeHeader({ format: FORMAT, device: "doctor", recording: "0".repeat(16), ...size });
  const commit = frames.slice(-Math.ceil(rateHz * COMMIT_S));
  const { length } = await SEGMENT_FORMATS[compression].encodeFrames({ header, frames: commit });
  return (length / commit.length) * rateHz * 3600;
}

function mountOf(path: string, machine: Machine): { type: string; readOnly: boolean } | undefined {
  const mounts = machine.rowsOf("proc/self/mounts", " ").map(([, point = "", type = "", options = ""]) => ({
    // A space is written as \040.
    point: point.replace(/\\(\d{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8))),
    type,
    readOnly: /(^|,)(ro|emergency_ro)(,|$)/.test(options),
  }));
  // The deepest, and of those the last, which hides the others.
  return mounts
    .filter(({ point }) => isInside(path, point))
    .sort((a, b) => a.point.length - b.point.length)
    .at(-1);
}

function nearestExisting(path: string): string {
  const full = resolve(path);
  return existsSync(full) || dirname(full) === full ? full : nearestExisting(dirname(full));
}

function isInside(path: string, folder: string): boolean {
  return join(path, sep).startsWith(join(folder, sep));
}
