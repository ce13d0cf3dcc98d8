/** The public types of `subscribe`. They stand alone, so that no inner type becomes public by accident. */

export interface SubscribeOptions {
  /** An mqtt, mqtts, ws or wss URL. A user name and password in it apply unless they are given below. */
  readonly broker: string;
  readonly username?: string | undefined;
  readonly password?: string | undefined;
  /** PEM. The authorities to trust, instead of the public ones. */
  readonly ca?: string | undefined;
  /** PEM. This client's certificate, and any intermediate ones. */
  readonly cert?: string | undefined;
  /** PEM. The private key of `cert`. */
  readonly key?: string | undefined;
  /** One mat's id. Default: every mat. */
  readonly device?: string | undefined;
  /** The first levels of every topic. Default "matlink". */
  readonly prefix?: string | undefined;
  /** Also give the frames that a gateway sends late. They come out of order, and may fill a gap. Default false. */
  readonly backlog?: boolean | undefined;
  /** The most that waits, still encoded, for a slow loop. Past it, the oldest becomes a gap. Default 16 MiB. */
  readonly maxBufferBytes?: number | undefined;
  /** Closes the connection. The loop then throws the signal's reason. */
  readonly signal?: AbortSignal | undefined;
  /** Told of a dropped connection or an unreadable message. Default `process.emitWarning`. */
  readonly onWarning?: ((message: string) => void) | undefined;
}

/** One reading of a whole mat. `device`, `recording` and `seq` name it, and it is given once. */
export interface MatFrame {
  readonly type: "frame";
  readonly device: string;
  /** Each start of a gateway opens a new one. */
  readonly recording: string;
  /** Counts from 0 within the recording. */
  readonly seq: number;
  /** Microseconds since 1970, with the clock corrections heard so far. */
  readonly timeUs: number;
  /** False while the gateway's clock may be wrong. */
  readonly timeConfirmed: boolean;
  readonly rows: number;
  readonly cols: number;
  /** Exactly what the mat sent, row by row. */
  readonly cells: Uint16Array | Int32Array | Float64Array;
  /** `cells` after tare and calibration, in `unit`. */
  readonly pressures: Float64Array;
  readonly unit: "counts" | "kPa" | "mmHg" | (string & {});
  /** The recording's header. Undefined until it has come, and until then `pressures` equals `cells`. */
  readonly header: Readonly<Record<string, unknown>> | undefined;
}

/** Frames that were not given. */
export interface MatGap {
  readonly type: "gap";
  readonly device: string;
  readonly recording: string;
  /** In seq, with `end` not included. It is Infinity if the rest of the recording is lost. */
  readonly range: readonly [start: number, end: number];
  /**
   * - `missed`: they did not reach this subscriber.
   * - `dropped`: the loop was too slow for them.
   * - `unreadable`: they came in a form that this version cannot decode.
   * - `lost`: the gateway says that they will never reach the sink.
   */
  readonly state: "missed" | "dropped" | "unreadable" | "lost";
  /** With `lost`, the gateway's word for it, such as "spool-full". With `unreadable`, what was wrong. */
  readonly reason?: string;
}
