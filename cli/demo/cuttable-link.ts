import { type AddressInfo, connect, createServer, type Socket } from "node:net";

/** A TCP relay on loopback that can be cut, standing in for a gateway's network. */
export class CuttableLink {
  readonly #sockets = new Set<Socket>();
  readonly #server = createServer({ noDelay: true }, (socket) => this.#relay(socket));
  readonly #targetPort: number;
  #cut = false;

  constructor(targetPort: number) {
    this.#targetPort = targetPort;
  }

  get isCut(): boolean {
    return this.#cut;
  }

  /** Gives the port to connect to. */
  async listen(): Promise<number> {
    await new Promise<void>((listening) => this.#server.listen(0, "127.0.0.1", listening));
    return (this.#server.address() as AddressInfo).port;
  }

  setCut(cut: boolean): void {
    this.#cut = cut;
    if (cut) for (const socket of this.#sockets) socket.destroy();
  }

  close(): void {
    this.setCut(true);
    this.#server.close();
  }

  #relay(near: Socket): void {
    if (this.#cut) {
      near.destroy();
      return;
    }
    const far = connect({ port: this.#targetPort, host: "127.0.0.1", noDelay: true });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ] as const) {
      this.#sockets.add(from);
      from.on("error", () => to.destroy()).on("close", () => this.#sockets.delete(from));
      from.pipe(to);
    }
  }
}
