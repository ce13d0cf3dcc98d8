import { Orientation } from "../profile/orientation.ts";
import type { Profile } from "../profile/profile.ts";
import { BinaryFramer } from "./binary-framer.ts";
import type { Framer, FramerListener } from "./framer.ts";
import { TextFramer } from "./text-framer.ts";
import { ZeroRunFramer } from "./zero-run-framer.ts";

/** The listener gets frames as they are recorded: oriented, and inverted where the profile says so. */
export function createFramer(profile: Profile, listener: FramerListener): Framer {
  const orientation = new Orientation(profile);
  const onWire: FramerListener = {
    ...listener,
    frame: (cells, laterBytes) => listener.frame(orientation.fromWire(cells), laterBytes),
  };
  if (profile.framing === "text") return new TextFramer(profile, onWire);
  return profile.encoding === "zero-runs"
    ? new ZeroRunFramer(profile, onWire)
    : new BinaryFramer(profile, onWire);
}
