/** Bounds on what a client may ask. Past one comes a refusal, never a queue. docs/http-api.md lists them. */
export const HTTP_LIMITS = {
  /** For each client. An open page makes up to 15 requests a second. */
  requests: { burst: 500, perS: 100 },
  /** Wrong passwords or cookies from one client, and from all that have never given the right one. */
  guesses: { burst: 10, perS: 0.1 },
  guessesOfAll: { burst: 100, perS: 1 },
  windowDays: 31,
  /** Of `/api/load`, which reads every frame. */
  loadWindowS: 30,
  /** Two of the largest frames. */
  cellsPerAnswer: 131_072,
  framesPerAnswer: 1000,
  matsPerAnswer: 10_000,
  importsPerAnswer: 200,
  computeMs: 30_000,
  /** A client that takes none of its answer for this long is dropped. */
  idleMs: 60_000,
  bodyBytes: 4096,
} as const;

/**
 * How many at once. An answer counts until the client has taken it, so these bound what slow clients hold.
 * `callers` ask about a window. They count apart and may be many, since they share a computation and its bytes.
 * One browser makes up to six requests at a time, which may all be searches.
 */
export const AT_ONCE = {
  gateway: { connections: 256, callers: 128, answers: 16, searches: 6 },
  sink: { connections: 1024, callers: 512, answers: 128, searches: 16, downloads: 4 },
} as const;
