/**
 * How each kind of transaction begins. Every setting is made here because the server's default may be another.
 *
 * The limits are the server's own, since a backend that waits for a lock does not notice that its client has gone.
 * They are set in each transaction: a pooler refuses them at connection, and would hand a session's on to others.
 */

export interface Limits {
  /** Longer than `idleWriterMs`, so that a sink outwaits one that has frozen. */
  readonly lockMs: number;
  readonly statementMs: number;
  /** Frees the devices of a sink that froze or was cut off. */
  readonly idleWriterMs: number;
  /** A backup is idle while its file is synced. */
  readonly idleReaderMs: number;
  /** The client's own, and the last: a server that has vanished without closing its connections is noticed after this. */
  readonly answerMs: number;
}

export const LIMITS: Limits = {
  lockMs: 20_000,
  statementMs: 25_000,
  idleWriterMs: 15_000,
  idleReaderMs: 600_000,
  answerMs: 30_000,
};

export type Beginnings = Readonly<Record<"read" | "snapshot" | "write" | "migration", string>>;

export function beginningsWithin({ lockMs, statementMs, idleWriterMs, idleReaderMs }: Limits): Beginnings {
  const begin = (mode: string, idleMs: number, runMs = statementMs): string =>
    `BEGIN ISOLATION LEVEL ${mode}; SET LOCAL lock_timeout = ${lockMs}; SET LOCAL statement_timeout = ${runMs};
     SET LOCAL idle_in_transaction_session_timeout = ${idleMs}`;
  // Stricter levels stay.
  const durably =
    "SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'";
  return {
    // Not READ ONLY, since the views of an older schema are made in it.
    read: begin("READ COMMITTED", idleReaderMs),
    snapshot: begin("REPEATABLE READ READ ONLY", idleReaderMs),
    write: `${begin("READ COMMITTED", idleWriterMs)}; ${durably}`,
    migration: `${begin("READ COMMITTED", idleWriterMs, 0)}; ${durably}`,
  };
}
