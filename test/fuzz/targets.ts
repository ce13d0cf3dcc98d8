/**
 * Each target makes one case from its dice and runs it. It gives "taken" or "refused", and throws
 * if the input caused anything but sound data or a deliberate refusal.
 */
import { deepStrictEqual, equal, ok } from "node:assert/strict";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { crc32, deflateRawSync, gunzipSync, gzipSync } from "node:zlib";
import { COMMANDS } from "../../cli/command-table.ts";
import { checkSettings } from "../../cli/config/settings.ts";
import { withSource } from "../../cli/with-source.ts";
import { readInbound } from "../../cloud-sink/ingest/inbound.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { addChecksum } from "../../core/codec/ndjson/frame-line.ts";
import { FormatError, UsageError } from "../../core/errors.ts";
import { audit } from "../../core/recording/audit.ts";
import { select } from "../../core/recording/selection.ts";
import { isTimeUs } from "../../core/recording/time.ts";
import { summarise } from "../../core/summary/summarise-source.ts";
import { parseQuestion } from "../../core/summary/window-question.ts";
import { parseJson } from "../../core/validate.ts";
import { batchOf, decodeBatch, encodeBatch } from "../../core/wire/batch.ts";
import { decodeCbor, encodeCbor } from "../../core/wire/cbor.ts";
import { decodeAck } from "../../core/wire/messages.ts";
import { SpoolOutbox } from "../../edge/spool/spool-outbox.ts";
import { plainFrames } from "../golden/files.ts";
import { START_US } from "../support/frames.ts";
import { recordingLog } from "../support/log.ts";
import { resealed } from "../support/made-batches.ts";
import { MemoryFolder } from "../support/memory-folder.ts";
import { openReceiver } from "../support/sinks.ts";
import { openSpool, readSpool, writeSpool } from "../support/spools.ts";
import { mutateBytes, mutateFile, mutateValue } from "./mutate.ts";
import { ACK, BATCHES, CALIBRATION, FILES, MESSAGES, REQUESTS } from "./samples.ts";

export const TARGETS = { batch, sink, ack, request, spool, file };

async function batch(dice) {
  const payload = mutateBatch(dice.pick(BATCHES), dice);
  return outcomeOf(() => {
    const decoded = decodeBatch(payload);
    checkFrames(decoded.frames, decoded);
    deepStrictEqual(plainFrames(decodeBatch(encodeBatch(decoded)).frames), plainFrames(decoded.frames));
  });
}

/** One bad message among good ones must neither fail their commit nor spoil the store for readers. */
async function sink(dice) {
  const store = new SqliteStore(":memory:", "write");
  const { receiver, source, log } = openReceiver(store);
  const channels = Object.keys(MESSAGES);
  try {
    for (let sent = 0; sent < 8; sent++) {
      const channel = dice.pick(channels);
      const mutate = channel === "frames" || channel === "backlog" ? mutateBatch : mutateFile;
      const payload = sent % 3 === 0 ? mutate(MESSAGES[channel], dice) : MESSAGES[channel];
      // The receiver catches everything, and would hide a crash of the reader.
      await outcomeOf(() => readInbound({ device: "bed1", channel }, payload, true));
      receiver.receive(`matlink/bed1/${channel}`, payload, true);
    }
    await receiver.commit();
    equal(receiver.counts.droppedMessages, 0, log.lines.join("\n"));
    ok(!/\p{Cc}/u.test(log.lines.join("")), "a control character reached the log");
    await checkSource(source);
    return receiver.counts.unreadableMessages > 0 ? "refused" : "taken";
  } finally {
    await store.close();
  }
}

async function ack(dice) {
  const payload = mutateFile(ACK, dice);
  return outcomeOf(async () => {
    const { receipts } = decodeAck(payload);
    const folder = new MemoryFolder();
    const opened = await openSpool(folder);
    await opened.record(10);
    const outbox = new SpoolOutbox(opened.spool, () => 0, opened.log);
    for (const receipt of receipts) outbox.settle("bed1", receipt);
    await opened.close();
    equal((await audit(await readSpool(folder))).frames, 10);
  });
}

async function request(dice) {
  const payload = mutateFile(dice.pick(REQUESTS), dice);
  return outcomeOf(async () => {
    const question = parseQuestion(parseJson(String(payload), "request"), START_US + 1e6);
    const folder = new MemoryFolder();
    await writeSpool(folder, 10);
    ok((await summarise(await readSpool(folder), question)).frames <= 10);
  });
}

/** Whatever is in a spool, it can be read, and a gateway starts on it and offers it to the sink. */
async function spool(dice) {
  const folder = new MemoryFolder();
  const compression = dice.pick(["gzip", "none"]);
  await writeSpool(folder, 12, { compression, description: { calibrationConfiguration: CALIBRATION } });
  const name = dice.pick([...folder.names(), ...folder.names(/ndjson/)]);
  const mutate = dice.oneIn(3) ? mutateBytes : name.endsWith(".gz") ? mutateMember : mutateCheckedLine;
  folder.put(name, mutate(folder.read(name), dice));
  const { whole } = await checkSource(await readSpool(folder));

  const next = await openSpool(folder, { description: { recording: "00000000000000bb" } });
  await next.record(1);
  const outbox = new SpoolOutbox(next.spool, () => 0, next.log);
  for (const { name: owner, frames } of [...outbox.owed()]) {
    const run = frames[0] && (await outbox.read(owner, frames[0]));
    if (run) decodeBatch(encodeBatch(batchOf(run, "packed")));
  }
  await next.close();
  return whole ? "taken" : "refused";
}

/** Opens the file as `matlink verify` does, so it reaches whichever reader recognises it. */
async function file(dice, scratch) {
  const sample = dice.pick([FILES[0], dice.pick(FILES)]);
  const changed = mutateFile(sample.bytes, dice);
  const zipped = () => (dice.oneIn(2) ? gzipSync(changed) : mutateBytes(gzipSync(sample.bytes), dice));
  const path = join(scratch, sample.name);
  writeFileSync(path, dice.oneIn(8) ? zipped() : changed);
  const call = { keys: COMMANDS.verify.options, required: [], flags: {}, environment: {} };
  const invocation = { ...(await checkSettings(call)), path, log: recordingLog() };
  const outcome = await outcomeOf(() => withSource(invocation, checkSource));
  rmSync(path);
  return outcome;
}

async function outcomeOf(read) {
  try {
    await read();
    return "taken";
  } catch (error) {
    if (!(error instanceof FormatError || error instanceof UsageError)) throw error;
    ok(error.message.length < 2000, `an error of ${error.message.length} characters`);
    ok(!/[^\P{Cc}\n]/u.test(error.message), `a control character in ${JSON.stringify(error.message)}`);
    return "refused";
  }
}

function checkFrames(frames, { rows, cols }) {
  ok(frames.length > 0, "a run with no frames");
  for (const [index, { seq, timeUs, cells }] of frames.entries()) {
    ok(Number.isSafeInteger(seq) && seq >= 0 && seq === frames[0].seq + index, `seq ${seq}`);
    ok(isTimeUs(timeUs), `time ${timeUs}`);
    ok(cells.length === rows * cols && cells.every(Number.isFinite), "cells that are not the mat's");
  }
}

/** Does what `export`, `summary` and `verify` do. */
async function checkSource(source) {
  for await (const entry of select(source, {})) {
    if (entry.kind === "frames") checkFrames(entry.frames, entry.header.fields);
  }
  // It refuses to mix devices or units.
  await outcomeOf(() => summarise(source, { maps: true }));
  return audit(source);
}

// The rest put checksums right again. Otherwise nearly every case would stop there.

function mutateBatch(payload, dice) {
  const changed = dice.oneIn(3)
    ? mutateBytes(payload, dice)
    : encodeCbor(mutateValue(decodeCbor(payload), dice));
  return changed.length > 4 ? resealed(changed) : changed;
}

function mutateCheckedLine(bytes, dice) {
  // A frame's line may go without its checksum, and a header's and the cursor's are made again.
  const bare = String(bytes).replace(/,"crc":"\w+"\}$/gm, "}");
  const [first, ...rest] = String(mutateFile(Buffer.from(bare), dice)).split("\n");
  return Buffer.from([addChecksum(first), ...rest].join("\n"));
}

/** docs/segment-format.md gives the offsets. */
function mutateMember(bytes, dice) {
  const members = [];
  for (let at = 0; at < bytes.length; at += members.at(-1).length) {
    members.push(bytes.subarray(at, at + bytes.readUInt32LE(at + 16)));
  }
  const index = dice.below(members.length);
  const head = Buffer.from(members[index].subarray(0, 60));
  let text = gunzipSync(members[index]);
  if (dice.oneIn(3)) head[20 + dice.below(28)] = dice.pick([0, 1, 0x7f, 0x80, 0xff]);
  else text = mutateFile(text, dice);
  const data = deflateRawSync(text);
  const trailer = Buffer.from(Uint32Array.of(crc32(text), text.length).buffer);
  head.writeUInt32LE(head.length + data.length + trailer.length, 16);
  head.writeUInt32LE(crc32(head.subarray(0, 56)), 56);
  return Buffer.concat(members.with(index, Buffer.concat([head, data, trailer])));
}
