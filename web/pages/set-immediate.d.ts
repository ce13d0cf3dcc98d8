/** Named by summary code in core/ whose types the pages use, and which they never run. */
declare function setImmediate(callback: (value?: unknown) => void): unknown;
