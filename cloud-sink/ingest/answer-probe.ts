import { subtract, union } from "../../core/ranges.ts";
import type { RecordingName } from "../../core/recording/header.ts";
import type { Inventory, Probe, Receipt, Reservation } from "../../core/wire/messages.ts";
import { acknowledgedIn, NEW_RECORDING, type RecordingState } from "../store/recording-state.ts";
import type { StoreTransaction } from "../store/store.ts";

/** So that an inventory fits an acknowledgement. A loss that is left out is only declared again. */
const LOSSES_LISTED = 4000;

export async function answerProbe(store: StoreTransaction, device: string, probe: Probe): Promise<Receipt[]> {
  const answers: Receipt[] = [];
  for (const recording of probe.recordings ?? [])
    answers.push({ recording, inventory: await inventoryOf(store, { device, recording }) });
  if (probe.reserve) answers.push(await reserve(store, device, probe.reserve));
  return answers;
}

async function inventoryOf(store: StoreTransaction, name: RecordingName): Promise<Inventory> {
  const state = (await store.recording(name)) ?? NEW_RECORDING;
  return {
    held: acknowledgedIn(state),
    lost: union((await store.losses(name)).map(({ range }) => range)).slice(0, LOSSES_LISTED),
    // Erased frames that someone has uploaded again are wanted after all.
    removed: subtract(union(state.expired, await store.erased(name)), state.stored),
  };
}

/** Of several uploads that saw the same reservation, only the first replaces it. */
async function reserve(
  store: StoreTransaction,
  device: string,
  { recording, from, to }: NonNullable<Probe["reserve"]>,
): Promise<Receipt> {
  const name = { device, recording };
  const state = await store.recording(name);
  const was = await store.reservation(name);
  const isGranted = state && to && to.end > was.end && from?.end === was.end && from.digest === was.digest;
  if (isGranted) await store.putReservation(name, to);
  return { recording, ...describeReserved(state ?? NEW_RECORDING, isGranted ? to : was) };
}

export function describeReserved(
  state: RecordingState,
  reservation: Reservation,
): Omit<Receipt, "recording"> {
  return { held: acknowledgedIn(state), reservation, ...(state.expired.length > 0 && { hasExpired: true }) };
}
