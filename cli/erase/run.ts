import { eraseDevice } from "../../cloud-sink/store/erase-device.ts";
import type { StoreReader } from "../../cloud-sink/store/store.ts";
import { UsageError } from "../../core/errors.ts";
import { countOf } from "../../core/ranges.ts";
import { requireStore, withStore } from "../../library/open-store.ts";
import { accept, type Invocation } from "../config/settings.ts";
import { signInOf } from "../config/store-settings.ts";
import { plural } from "../terminal/wording.ts";

export async function run(invocation: Invocation): Promise<number> {
  const settings = accept<"device">(invocation);
  const { device, yes } = settings;
  const place = await requireStore(invocation.path, signInOf(settings));
  const held = await withStore(place, "read", (store) => describeHeld(store, device));
  const unknown = `--device: this store holds nothing of ${device}.`;
  if (!yes) throw new UsageError(held ? `This would erase ${held}, for good. Add --yes to do it.` : unknown);
  // Even with nothing held, so that an erasure that was cut short before its last step can be finished.
  await withStore(place, "write", (store) => eraseDevice(store, device));
  if (!held) throw new UsageError(`${unknown} Traces of earlier erasures have been cleared.`);
  console.log(`Erased ${held}.`);
  console.log("Its gateway's spool, the broker's retained messages and any backups are not touched.");
  return 0;
}

async function describeHeld(store: StoreReader, device: string): Promise<string | undefined> {
  if (!(await store.devices()).includes(device)) return undefined;
  const names = await store.recordings(device);
  let frames = 0;
  for (const name of names) frames += countOf((await store.recording(name))?.stored ?? []);
  return `${device}: ${plural(frames, "frame")} in ${plural(names.length, "recording")}, with their summaries`;
}
