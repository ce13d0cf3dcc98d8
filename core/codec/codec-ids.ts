/** Apart from the codecs themselves, so that `--help` can list them without loading them. */
export const CODEC_IDS = ["packed", "plain"] as const;

export type CodecId = (typeof CODEC_IDS)[number];

export const DEFAULT_CODEC: CodecId = "packed";
