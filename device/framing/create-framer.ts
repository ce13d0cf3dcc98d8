import type { Profile } from "../profile.ts";
import { BinaryFramer } from "./binary-framer.ts";
import type { Framer, FramerListener } from "./framer.ts";
import { TextFramer } from "./text-framer.ts";

export function createFramer(profile: Profile, listener: FramerListener): Framer {
  return profile.framing === "text" ? new TextFramer(profile, listener) : new BinaryFramer(profile, listener);
}
