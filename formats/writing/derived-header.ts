import { createHash } from "node:crypto";
import { type Header, makeHeader } from "../../core/recording/header.ts";

export type Derivation =
  { readonly calibrated: true } | { readonly everyMs: number; readonly firstSeq: number };

/**
 * Changed frames are another recording: under the old id, a sink would take them for frames that it
 * already has. The same change gives the same id, so that two uploads of it are still stored once.
 */
export function deriveHeader(header: Header, derivation: Derivation): Header {
  const { recording, derivedFrom } = header.fields;
  const hash = createHash("sha256").update(JSON.stringify([recording, derivation]));
  return makeHeader({
    ...header.fields,
    recording: hash.digest("hex").slice(0, 16),
    follows: undefined,
    derivedFrom: [...(Array.isArray(derivedFrom) ? derivedFrom : []), { recording, ...derivation }],
  });
}
