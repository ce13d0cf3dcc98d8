import { type AddressInfo, createServer, type Socket } from "node:net";
import { Aedes } from "aedes";
import { codeOf } from "../core/errors.ts";

export interface EmbeddedBroker {
  readonly port: number;
  readonly url: string;
  close(): Promise<void>;
}

/** An MQTT 3.1.1 broker for one machine. It asks for no password, so it listens on loopback only. */
export async function startEmbeddedBroker(wantedPort: number): Promise<EmbeddedBroker> {
  const broker = await Aedes.createBroker();
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.on("close", () => sockets.delete(socket)));
    broker.handle(socket);
  });
  const close = async (): Promise<void> => {
    server.close();
    await new Promise<void>((closed) => broker.close(closed));
    for (const socket of sockets) socket.destroy();
  };
  try {
    await new Promise<void>((listening, failed) =>
      server.on("error", failed).listen(wantedPort, "127.0.0.1", listening),
    );
  } catch (error) {
    await close();
    if (codeOf(error) !== "EADDRINUSE") throw error;
    throw new Error(
      `Port ${wantedPort} is in use. If a broker runs there, pass --broker mqtt://127.0.0.1:${wantedPort}; ` +
        "otherwise choose another port with --broker-port.",
    );
  }
  const { port } = server.address() as AddressInfo;
  return { port, url: `mqtt://127.0.0.1:${port}`, close };
}
