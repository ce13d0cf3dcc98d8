import { Orientation } from "../profile/orientation.ts";
import type { Profile } from "../profile/profile.ts";
import { BinaryFramer } from "./binary-framer.ts";
import type { Framer, FramerListener } from "./framer.ts";
import { TextFramer } from "./text-framer.ts";
import { ZeroRunFramer } from "./zero-run-framer.ts";

const IGNORE_FAULTS = { bad: () => undefined, skipped: () => undefined, lost: () => undefined };

type Listener = Pick<FramerListener, "frame"> & Partial<FramerListener>;

/** The listener gets frames as they are recorded: oriented, and inverted where the profile says so. */
export function createFramer(profile: Profile, listener: Listener): Framer {
  const orientation = new Orientation(profile);
  const onWire: FramerListener = {
    ...IGNORE_FAULTS,
    ...listener,
    frame: (cells, laterBytes) => listener.frame(orientation.fromWire(cells), laterBytes),
  };
  if (profile.framing === "text") return new TextFramer(profile, onWire);
  return profile.encoding === "zero-runs"
    ? new ZeroRunFramer(profile, onWire)
    : new BinaryFramer(profile, onWire);
}
