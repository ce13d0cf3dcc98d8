import { eraseDevice } from "../../cloud-sink/retention/erase-device.ts";
import { eraseWindow, findInWindow } from "../../cloud-sink/retention/erase-window.ts";
import type { Store, StoreReader } from "../../cloud-sink/store/store.ts";
import { UsageError } from "../../core/errors.ts";
import { previewText } from "../../core/preview.ts";
import { countOf } from "../../core/ranges.ts";
import { listDevices } from "../../core/recording/device-list.ts";
import type { Selection } from "../../core/recording/selection.ts";
import { formatTime } from "../../core/recording/time.ts";
import { requireStore, withStore } from "../../library/open-store.ts";
import { accept, type Invocation } from "../config/settings.ts";
import { signInOf } from "../config/store-settings.ts";
import { plural } from "../terminal/wording.ts";

interface Erasure {
  /** In words. Undefined if there is nothing. */
  readonly held: string | undefined;
  readonly otherwise?: string;
  readonly warning?: string | undefined;
  carryOut(store: Store): Promise<void>;
}

export async function run(invocation: Invocation): Promise<number> {
  // Left in a file that `export` shares, they would spare frames that were meant to go.
  for (const key of ["from", "to"] as const) {
    const origin = invocation.given.get(key)?.origin;
    if (origin && invocation.flags[key] === undefined)
      invocation.problems.push(`${origin}: would limit what is erased. Give it as --${key}, or take it out`);
  }
  const settings = accept<"device">(invocation);
  const { device, from: fromUs, to: toUs, yes } = settings;
  const place = await requireStore(invocation.path, signInOf(settings, invocation.log));
  const {
    held,
    otherwise = "",
    warning,
    carryOut,
  } = await withStore(place, "read", async (store) => {
    const devices = await store.devices();
    const plan = await ((fromUs ?? toUs) === undefined
      ? planDevice(store, device)
      : planWindow(store, { device, fromUs, toUs }));
    if (devices.includes(device)) return plan;
    const others = devices.length > 0 ? ` It has ${listDevices(devices, device)}.` : "";
    return {
      ...plan,
      held: undefined,
      otherwise: `--device: this store holds nothing of ${device}.${others}`,
    };
  });
  if (warning) invocation.log.warn(warning);
  if (!yes)
    throw new UsageError(held ? `This would erase ${held}, for good. Add --yes to do it.` : otherwise);
  // Even with nothing held, so that an erasure that was cut short before its last step can be finished.
  await withStore(place, "write", carryOut);
  if (!held) throw new UsageError(`${otherwise} Traces of earlier erasures have been cleared.`);
  console.log(`Erased ${held}.`);
  console.log(
    "Its gateway's spool, with any frames that it has yet to send, the broker's retained messages and any backups are not touched.",
  );
  return 0;
}

async function planDevice(store: StoreReader, device: string): Promise<Erasure> {
  const names = await store.recordings(device);
  let frames = 0;
  for (const name of names) frames += countOf((await store.recording(name))?.stored ?? []);
  return {
    held: `${device}: ${plural(frames, "frame")} in ${plural(names.length, "recording")}, with their summaries`,
    carryOut: (writable) => eraseDevice(writable, device),
  };
}

async function planWindow(store: StoreReader, window: Selection & { device: string }): Promise<Erasure> {
  const { device, fromUs, toUs } = window;
  const all = await findInWindow(store, window);
  const found = all.filter(({ frames, summarised }) => frames.length + summarised.length > 0);
  const total = (key: "frames" | "summarised"): number => countOf(found.flatMap((each) => each[key]));
  const when = [
    fromUs !== undefined && `from ${formatTime(fromUs)}`,
    toUs !== undefined && `before ${formatTime(toUs)}`,
  ];
  const subject = `${device} ${when.filter(Boolean).join(" and ")}`;
  const expired =
    total("summarised") > 0 ? ` and those of ${plural(total("summarised"), "expired frame")}` : "";
  const unsure = all.filter(({ timeConfirmed }) => !timeConfirmed).map(({ name }) => name.recording);
  return {
    held:
      found.length > 0
        ? `${subject}: ${plural(total("frames"), "frame")} in ${plural(found.length, "recording")}, with their summaries${expired}`
        : undefined,
    otherwise: `This store holds nothing of ${subject}. \`matlink verify\` gives the times of its recordings.`,
    warning:
      unsure.length > 0
        ? `The times of ${previewText(unsure.join(", "), 200)} were never confirmed, so the window may miss their frames or take others. \`matlink verify\` shows where they lie.`
        : undefined,
    carryOut: (writable) => eraseWindow(writable, found),
  };
}
