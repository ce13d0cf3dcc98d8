import { CODEC_IDS, DEFAULT_CODEC } from "../../core/codec/codec-ids.ts";
import { LIMITS } from "../../core/limits.ts";
import { integerSchema } from "../../core/validate.ts";
import type { OptionGroup } from "./option-spec.ts";
import { bytes, choice, durationMs, toggle, whole } from "./quantities.ts";

/** How frames are sent. */
export const UPLINK_OPTIONS = {
  batchFrames: {
    value: "N",
    help: "most frames in a batch",
    default: "100",
    schema: whole(integerSchema(1, LIMITS.framesPerBatch)),
  },
  batchLatency: {
    value: "DURATION",
    help: "how long frames wait for a batch to fill",
    default: "1s",
    schema: durationMs,
  },
  codec: {
    value: CODEC_IDS.join("|"),
    help: "of batches",
    default: DEFAULT_CODEC,
    schema: choice(...CODEC_IDS),
  },
  backlogRate: { value: "SIZE", help: "cap on the backlog's bytes a second", schema: bytes(1000, "200kB") },
  releaseOn: {
    value: "sink|broker",
    help: 'whose acknowledgement releases frames; "broker" can lose them',
    default: "sink",
    schema: choice("sink", "broker"),
  },
  resend: { help: "send even what the sink says it holds, to replace batches damaged there", schema: toggle },
  timeout: {
    value: "DURATION",
    help: "give up when the sink takes nothing for this long",
    default: "60s",
    schema: durationMs,
  },
} as const satisfies OptionGroup;
