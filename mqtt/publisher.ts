import type { MqttClient } from "mqtt";

export interface PublishOptions {
  /** Default 1. */
  readonly qos?: 0 | 1;
  readonly retain?: boolean;
  /** Called on the broker's PUBACK, or with its refusal. Never called once the link has dropped. */
  readonly confirmed?: (refusal?: Error) => void;
}

/** Told of each answer, and passes it on to `confirmed`. */
type AnswerListener = (
  topic: string,
  refusal: Error | undefined,
  confirmed: PublishOptions["confirmed"],
) => void;

/** A broker that answers pings but no publish would otherwise have them pile up in memory. */
const MAX_CONFIRM_WAIT_MS = 120_000;

/** Publishes on one connection, within the broker's Receive Maximum, which MQTT.js ignores. */
export class Publisher {
  readonly #client: MqttClient;
  readonly #receiveMaximum: number;
  readonly #onAnswer: AnswerListener;
  /** Short, because senders wait for confirmations before they send more. */
  readonly #waiting: (() => void)[] = [];
  #unconfirmed = 0;
  #progressAtMs = 0;

  constructor(client: MqttClient, receiveMaximum: number, onAnswer: AnswerListener) {
    this.#client = client;
    this.#receiveMaximum = receiveMaximum;
    this.#onAnswer = onAnswer;
  }

  publish(topic: string, payload: Uint8Array, { qos = 1, retain = false, confirmed }: PublishOptions): void {
    // MQTT.js turns anything but a Buffer into text.
    const buffer = Buffer.from(payload.buffer, payload.byteOffset, payload.byteLength);
    if (qos === 0) {
      this.#client.publish(topic, buffer, { qos, retain });
      return;
    }
    if (this.#unconfirmed === 0) this.#progressAtMs = performance.now();
    else if (performance.now() - this.#progressAtMs > MAX_CONFIRM_WAIT_MS) this.#client.stream.destroy();

    const answered = (refusal?: Error): void => {
      if (!this.#client.connected || this.#client.stream.destroyed) return;
      this.#unconfirmed--;
      this.#progressAtMs = performance.now();
      this.#waiting.shift()?.();
      this.#onAnswer(topic, refusal, confirmed);
    };
    const send = (): void => {
      this.#unconfirmed++;
      this.#client.publish(topic, buffer, { qos, retain }, (error) => {
        // Just before it drops a connection, MQTT.js fails every publish. That is no answer from the broker.
        if (error) queueMicrotask(() => answered(error));
        else answered();
      });
    };
    if (this.#unconfirmed < this.#receiveMaximum) send();
    else this.#waiting.push(send);
  }
}
