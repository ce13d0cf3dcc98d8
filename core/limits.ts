/** Bounds on outside data. Each is well above real use; past one comes a refusal, not an allocation. */
export const LIMITS = {
  /** 256×256. The largest mats on sale have about 10,000 cells. */
  cellsPerFrame: 65_536,
  framesPerBatch: 10_000,
  /** Bounds the memory and the time that a batch takes to decode. Holds 100 frames of 100×100. */
  cellsPerBatch: 1_048_576,
  payloadBytes: 8 * 1024 * 1024,
  /** What an MQTT packet may have beside its payload: topic and properties, or a sign-in. */
  packetOverheadBytes: 64 * 1024,
  /** Holds a tare value for each cell of the largest frame. */
  headerBytes: 1024 * 1024,
  headerDepth: 32,
  /** The largest frame with 25 characters a cell, the longest that a double prints. */
  lineBytes: 2 * 1024 * 1024,
  /** A configuration, profile or table. Holds the largest header as YAML, in UTF-16. */
  configBytes: 8 * 1024 * 1024,
} as const;
