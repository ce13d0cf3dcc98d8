import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { type AddressInfo, createServer, type Server, type Socket } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { Aedes, type Client } from "aedes";
import { codeOf, UsageError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { type Log, NO_LOG, ThrottledWarning } from "../../core/log.ts";
import { isLoopback } from "../../core/wire/address.ts";
import { DEFAULT_PREFIX } from "../../core/wire/topics.ts";
import type { BrokerAccess } from "../../mqtt/broker-access.ts";
import { PacketMeter } from "../../mqtt/packet-meter.ts";
import { AccessControl, OWN_SINK } from "./access-control.ts";
import type { BrokerUser } from "./users.ts";

const LOOPBACK = "127.0.0.1";
const SIGN_IN_TIMEOUT_MS = 15_000;

/** What may wait to be sent to one client. */
const MAX_UNSENT_BYTES = 2 * LIMITS.payloadBytes;

export interface EmbeddedBrokerOptions {
  /** Default 127.0.0.1. Any address beyond loopback needs `users`. */
  readonly host?: string | undefined;
  /** Without them anyone may connect, and read and write anything. */
  readonly users?: readonly BrokerUser[] | undefined;
  /** PEM. With it, the port takes only TLS. */
  readonly tls?: { readonly cert: string; readonly key: string } | undefined;
  readonly prefix?: string;
  readonly log?: Log;
}

export interface EmbeddedBroker {
  readonly port: number;
  readonly url: string;
  /** For the sink in this process. */
  readonly sinkAccess: BrokerAccess;
  /** Drops the connections of users that are gone or changed. */
  replaceUsers(users: readonly BrokerUser[]): void;
  close(): Promise<void>;
}

/** An MQTT 3.1.1 broker for one sink. It keeps nothing on disk, and has no shared subscriptions. */
export async function startEmbeddedBroker(
  wantedPort: number,
  { host = LOOPBACK, users, tls, prefix = DEFAULT_PREFIX, log = NO_LOG }: EmbeddedBrokerOptions = {},
): Promise<EmbeddedBroker> {
  if (!users && !isLoopback(host)) {
    throw new UsageError(`--broker-host: other machines can reach ${host}, so it needs --broker-users`);
  }
  const sink = {
    role: "sink",
    name: OWN_SINK,
    password: randomBytes(24).toString("hex"),
    devices: [],
  } as const;
  const access = new AccessControl(prefix, log);
  if (users) access.setUsers([...users, sink]);
  const broker = await Aedes.createBroker({ ...access.hooks, connectTimeout: SIGN_IN_TIMEOUT_MS });
  const clients = new Set<Client>();
  const oversize = new ThrottledWarning(log);
  const behind = new ThrottledWarning(log);
  const serve = (socket: Socket): void => {
    const client = broker.handle(socket);
    clients.add(client);
    socket.on("close", () => clients.delete(client));
    limitPackets(socket, () => access.hasAdmitted(client), oversize);
    limitUnsent(socket, () => access.isOwnSink(client), behind);
  };

  const main = tls
    ? createTlsServer({ ...tls, noDelay: true, handshakeTimeout: SIGN_IN_TIMEOUT_MS }, serve)
        // Node reports a handshake that has timed out, but leaves it open.
        .on("tlsClientError", (_error, socket) => socket.destroy())
    : createServer({ noDelay: true }, serve);
  // The certificate need not name loopback, nor the address include it. So the sink has a port of its own.
  const inner = tls || host !== LOOPBACK ? createServer({ noDelay: true }, serve) : main;
  const sockets = new Set<Socket>();
  for (const server of new Set([main, inner])) {
    server.on("connection", (socket: Socket) =>
      sockets.add(socket.on("close", () => sockets.delete(socket))),
    );
  }
  const close = async (): Promise<void> => {
    main.close();
    inner.close();
    await new Promise<void>((closed) => broker.close(closed));
    for (const socket of sockets) socket.destroy();
  };

  try {
    const port = await listen(main, host, wantedPort);
    const sinkUrl = `mqtt://${LOOPBACK}:${inner === main ? port : await listen(inner, LOOPBACK, 0)}`;
    return {
      port,
      url: `${tls ? "mqtts" : "mqtt"}://${host.includes(":") ? `[${host}]` : host}:${port}`,
      sinkAccess: { url: sinkUrl, username: sink.name, password: sink.password },
      replaceUsers(next: readonly BrokerUser[]): void {
        access.setUsers([...next, sink]);
        for (const client of clients) if (client.id && !access.hasAdmitted(client)) client.close();
      },
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

/** Call it after aedes has the socket: the meter then sees each chunk as aedes reads it, and reads none itself. */
function limitPackets(socket: Socket, isAdmitted: () => boolean, oversize: ThrottledWarning): void {
  const meter = new PacketMeter();
  let admitted = false;
  socket.on("data", (chunk: Buffer) => {
    admitted ||= isAdmitted();
    const maxBytes = LIMITS.packetOverheadBytes + (admitted ? LIMITS.payloadBytes : 0);
    const bytes = meter.findOversize(chunk, maxBytes);
    if (bytes === undefined) return;
    oversize.warn(
      () => `The embedded broker dropped a client: a packet of ${bytes} bytes, and the limit is ${maxBytes}.`,
    );
    socket.destroy();
  });
}

/**
 * A reader whose socket is full, as when a laptop goes to sleep, soon stops all of aedes for a minute.
 * So only the sink's ever says that it is. Any other is closed once it is too far behind.
 */
function limitUnsent(socket: Socket, isOwnSink: () => boolean, behind: ThrottledWarning): void {
  const write = socket.write.bind(socket);
  socket.write = ((...chunk: Parameters<typeof write>): boolean => {
    const hasRoom = write(...chunk);
    if (hasRoom || isOwnSink()) return hasRoom;
    if (socket.writableLength > MAX_UNSENT_BYTES && !socket.destroyed) {
      behind.warn(() => `The embedded broker dropped a client: it left ${MAX_UNSENT_BYTES} bytes unread.`);
      socket.destroy();
    }
    return true;
  }) as Socket["write"];
}

async function listen(server: Server, host: string, port: number): Promise<number> {
  try {
    await once(server.on("error", () => undefined).listen(port, host), "listening");
    return (server.address() as AddressInfo).port;
  } catch (error) {
    if (codeOf(error) === "EADDRNOTAVAIL") {
      throw new UsageError(
        `--broker-host: ${host} is not an address of this machine. 0.0.0.0 means all of them`,
      );
    }
    if (codeOf(error) !== "EADDRINUSE") throw error;
    throw new Error(
      `Port ${port} is in use. If a broker runs there, pass --broker mqtt://127.0.0.1:${port}; ` +
        "otherwise choose another port with --broker-port.",
    );
  }
}
