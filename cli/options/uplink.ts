import { CODEC_IDS, DEFAULT_CODEC } from "../../core/codec/codec-ids.ts";
import { LIMITS } from "../../core/limits.ts";
import { integerSchema } from "../../core/validate.ts";
import type { OptionGroup } from "./option-spec.ts";
import { bytes, choice, whole } from "./quantities.ts";

/** How frames are sent. */
export const UPLINK_OPTIONS = {
  batchFrames: {
    value: "N",
    help: "most frames in a batch",
    default: "100",
    schema: whole(integerSchema(1, LIMITS.framesPerBatch)),
  },
  codec: {
    value: CODEC_IDS.join("|"),
    help: "of batches",
    default: DEFAULT_CODEC,
    schema: choice(...CODEC_IDS),
  },
  backlogRate: { value: "SIZE", help: "cap on the backlog's bytes a second", schema: bytes(1000, "200kB") },
} as const satisfies OptionGroup;
