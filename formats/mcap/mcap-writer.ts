import { type IWritable, McapWriter } from "@mcap/core";
import { UsageError } from "../../core/errors.ts";
import type { Frame } from "../../core/recording/frame.ts";
import { type Header, importOf, keyOf, perHeader, type Run } from "../../core/recording/header.ts";
import { formatTime } from "../../core/recording/time.ts";
import { encodeJson } from "../../core/wire/messages.ts";
import { TOPICS, type Topic } from "./foxglove-messages.ts";

interface Channel {
  readonly id: number;
  messageOf(frame: Frame): object;
}

/** Indexed MCAP, with the topics `/DEVICE/…` and each recording's header as metadata. */
export async function* exportMcap(runs: AsyncIterable<Run>): AsyncGenerator<Uint8Array> {
  const pending = new PendingBytes();
  const mcap = new McapWriter({ writable: pending });
  await mcap.start({ profile: "", library: "matlink" });
  const channels = new Channels(mcap);
  const channelsOf = perHeader((header) => channels.open(header));
  for await (const { header, frames } of runs) {
    const open = await channelsOf(header);
    for (const frame of frames) {
      if (frame.timeUs < 0)
        throw new UsageError(
          `mcap holds no time before 1970, and a frame is at ${formatTime(frame.timeUs)}.`,
        );
      const timeNs = BigInt(frame.timeUs) * 1000n;
      const stamp = { sequence: frame.seq % 2 ** 32, logTime: timeNs, publishTime: timeNs };
      for (const { id, messageOf } of open)
        await mcap.addMessage({ channelId: id, ...stamp, data: encodeJson(messageOf(frame)) });
      yield* pending.take();
    }
  }
  await mcap.end();
  yield* pending.take();
}

/** Registers each schema, topic and recording when it is first met. */
class Channels {
  readonly #mcap: McapWriter;
  readonly #schemaIds = new Map<Topic, number>();
  readonly #channelIds = new Map<string, number>();
  readonly #headerIds = new Map<string, number>();

  constructor(mcap: McapWriter) {
    this.#mcap = mcap;
  }

  async open(header: Header): Promise<Channel[]> {
    const name = keyOf(header.fields);
    if (this.#headerIds.get(name) !== header.id)
      await this.#mcap.addMetadata({ name, metadata: new Map([["header", header.text]]) });
    this.#headerIds.set(name, header.id);
    const channels: Channel[] = [];
    for (const topic of TOPICS)
      channels.push({
        id: await this.#idOf(topic, prefixOf(header)),
        messageOf: topic.messagesFor(header),
      });
    return channels;
  }

  async #idOf(topic: Topic, prefix: string): Promise<number> {
    const schemaId =
      this.#schemaIds.get(topic) ??
      (await this.#mcap.registerSchema({
        name: topic.schemaName,
        encoding: "jsonschema",
        data: encodeJson(topic.schema),
      }));
    this.#schemaIds.set(topic, schemaId);
    const name = `${prefix}/${topic.name}`;
    const id =
      this.#channelIds.get(name) ??
      (await this.#mcap.registerChannel({
        schemaId,
        topic: name,
        messageEncoding: "json",
        metadata: new Map(),
      }));
    this.#channelIds.set(name, id);
    return id;
  }
}

/** The sensors of an imported file share a device, and on one topic their frames would take turns. */
function prefixOf({ fields }: Header): string {
  const sensor = importOf(fields)?.sensor;
  return `/${fields.device}${sensor ? `/${sensor.replace(/\W+/g, "_")}` : ""}`;
}

class PendingBytes implements IWritable {
  readonly #chunks: Uint8Array[] = [];
  #position = 0n;

  async write(bytes: Uint8Array): Promise<void> {
    // The writer uses its buffer again.
    if (bytes.length > 0) this.#chunks.push(new Uint8Array(bytes));
    this.#position += BigInt(bytes.length);
  }

  position(): bigint {
    return this.#position;
  }

  take(): Uint8Array[] {
    return this.#chunks.splice(0);
  }
}
