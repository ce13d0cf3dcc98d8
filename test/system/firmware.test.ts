/** The reference sketch, compiled for an Uno and run instruction by instruction, into the real parser. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import * as avr from "avr8js";
import { expect, test } from "vitest";
import { recognise } from "../../device/detect/recognise.ts";
import { BUILT_IN_PROFILES } from "../../device/profile/built-in-profiles.ts";
import { openFramer } from "../support/framing.ts";
import { run } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";

const SKETCH = fileURLToPath(new URL("../../device/firmware/velostat_mat/velostat_mat.ino", import.meta.url));
const PROFILE = BUILT_IN_PROFILES.get("matlink-velostat");
const CLOCK_HZ = 16e6;
const FRAME_BYTES = 5 + 512 + 2;
const FRAMES = 6;

/** Differs for every cell of a frame and from frame to frame, and reaches 0 and 1023. */
const injected = (frame, row, col) => (frame * 341 + (row * 16 + col) * 3) % 1024;

async function compile() {
  const folder = scratchFolder();
  const { code, stderr } = await run("arduino-builder", [
    ...["-compile", "-fqbn", "arduino:avr:uno", "-build-path", folder, "-tools", "/usr/bin"],
    ...["-hardware", "/usr/share/arduino/hardware", "-hardware", "/usr/share/arduino-builder"],
    // Debian's avr-gcc leaves this undefined for C++, and Arduino's String needs it.
    "-prefs=compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__",
    SKETCH,
  ]);
  expect(code, stderr).toBe(0);
  const flash = Buffer.alloc(32 * 1024);
  // Intel HEX data records: a length, an address, the type 00, the bytes and a checksum.
  const records = readFileSync(join(folder, "velostat_mat.ino.hex"), "ascii").matchAll(
    /^:\w\w(\w{4})00(\w+)\w\w/gm,
  );
  for (const [, address, bytes] of records) flash.write(bytes, parseInt(address, 16), "hex");
  return new Uint16Array(flash.buffer);
}

test("the sketch scans the mat as the wiring table has it, at 20 Hz, and its profile reads every value", async () => {
  const cpu = new avr.CPU(await compile());
  const [portB, portD] = [avr.portBConfig, avr.portDConfig].map((config) => new avr.AVRIOPort(cpu, config));
  new avr.AVRTimer(cpu, avr.timer0Config);
  const usart = new avr.AVRUSART(cpu, avr.usart0Config, CLOCK_HZ);
  const adc = new avr.AVRADC(cpu, avr.adcConfig);
  const isHigh = (pin) => (pin < 8 ? portD.pinState(pin) : portB.pinState(pin - 8)) === avr.PinState.High;
  const channelOn = (pins) => pins.reduce((channel, pin, bit) => channel | (isHigh(pin) << bit), 0);
  let conversions = 0;
  adc.onADCRead = ({ channel }) => {
    const value = injected(conversions++ >> 8, channelOn([2, 3, 4, 5]), channelOn([6, 7, 8, 9]));
    cpu.addClockEvent(() => adc.completeADCRead(channel === 0 ? value : 0), adc.sampleCycles);
  };
  const sent = [];
  const startsMs = [];
  usart.onByteTransmit = (byte) => {
    if (sent.push(byte) % FRAME_BYTES === 1) startsMs.push((1000 * cpu.cycles) / CLOCK_HZ);
  };
  while (sent.length < FRAMES * FRAME_BYTES && cpu.cycles < CLOCK_HZ) {
    avr.avrInstruction(cpu);
    cpu.tick();
  }

  const expected = Array.from({ length: FRAMES }, (_, frame) =>
    Array.from({ length: 256 }, (_, at) => injected(frame, at >> 4, at & 15)),
  );
  const whole = openFramer(PROFILE);
  whole.feed(sent, 1);
  expect(whole.found).toEqual({ frames: expected, bad: [], skipped: 0 });
  expect(usart.baudRate).toBe(PROFILE.baud);
  // In the emulator's cycles, so the speed of this machine plays no part.
  expect((startsMs.at(-1) - startsMs[0]) / (FRAMES - 1)).toBeCloseTo(50, 1);
  expect(recognise(Uint8Array.from(sent), {})).toMatchObject({ builtIn: "matlink-velostat", doubts: [] });

  const spoilt = openFramer(PROFILE);
  spoilt.feed(sent.with(3 * FRAME_BYTES + 100, sent[3 * FRAME_BYTES + 100] ^ 1));
  expect([spoilt.found.frames, spoilt.found.bad, spoilt.lost]).toEqual([
    expected.toSpliced(3, 1),
    ["a wrong checksum"],
    [1],
  ]);
});
