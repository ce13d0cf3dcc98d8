import { World } from "./world.ts";

/** A world whose sink tells a time that is `sinkErrorMs` out. */
export class WrongSinkWorld extends World {
  sinkErrorMs = 0;

  constructor(options) {
    super(options);
    const { sinkTransport } = this.network;
    const { publish } = sinkTransport;
    sinkTransport.publish = (topic, payload) => {
      const ack = JSON.parse(Buffer.from(payload).toString());
      publish(topic, Buffer.from(JSON.stringify({ ...ack, timeUs: ack.timeUs + this.sinkErrorMs * 1000 })));
    };
  }
}
