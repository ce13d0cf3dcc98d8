import { mkdirSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { expect, test } from "vitest";
import { LinuxPorts } from "../../device/serial/linux-ports.ts";
import { lastingNameOf, PortLocator } from "../../device/serial/port-locator.ts";
import { scratchFolder } from "../support/scratch.ts";

const CH340 = { idVendor: "1a86", idProduct: "7523", product: "USB Serial" };
const FTDI = { idVendor: "0403", idProduct: "6001", product: "FT232R", serial: "A50285BI" };

/** The files that the kernel and udev make for USB serial adapters. */
function fakeMachine() {
  const root = realpathSync(scratchFolder());
  const at = (path) => {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    return join(root, path);
  };
  const link = (target, path) => {
    rmSync(at(path), { force: true });
    symlinkSync(at(target), at(path));
  };
  const ports = new LinuxPorts(root);
  return {
    at,
    ports,
    plug(tty, socket, usb) {
      writeFileSync(at(`dev/${tty}`), "");
      rmSync(at(`sys/devices/${socket}`), { recursive: true, force: true });
      for (const [name, text] of Object.entries(usb))
        writeFileSync(at(`sys/devices/${socket}/${name}`), `${text}\n`);
      at(`sys/devices/${socket}/1.0/${tty}/driver`);
      link(`sys/devices/${socket}/1.0/${tty}`, `sys/class/tty/${tty}/device`);
      link(`dev/${tty}`, `dev/serial/by-id/${usb.idVendor}${usb.serial ?? ""}`);
      link(`dev/${tty}`, `dev/serial/by-path/${socket}`);
    },
    unplug(tty) {
      const { path, byId, byPath } = ports.list().find((port) => basename(port.path) === tty);
      for (const file of [path, byId, byPath].filter(Boolean)) rmSync(file);
    },
    /** Gives the tty that a gateway started now with this --source would open later. */
    follow(source) {
      const locator = new PortLocator(at(source), ports);
      locator.remember(locator.locate());
      return () => basename(locator.locate() ? (ports.resolve(locator.locate()) ?? "none") : "none");
    },
  };
}

test.each([CH340, FTDI])(
  "a $product that comes back as ttyUSB1 is found, in its socket or another",
  (usb) => {
    const machine = fakeMachine();
    machine.plug("ttyUSB0", "left", usb);
    const found = machine.follow("dev/ttyUSB0");
    machine.unplug("ttyUSB0");
    expect(found()).toBe("none");
    for (const socket of ["left", "right"]) {
      machine.plug("ttyUSB1", socket, usb);
      expect(found()).toBe("ttyUSB1");
      machine.unplug("ttyUSB1");
    }
  },
);

test.each([CH340, FTDI])("identical $product adapters are told apart by socket, and never swapped", (usb) => {
  const machine = fakeMachine();
  machine.plug("ttyUSB0", "left", usb);
  machine.plug("ttyUSB1", "right", usb);
  const right = machine.follow(`dev/serial/by-id/${usb.idVendor}${usb.serial ?? ""}`);
  const left = machine.follow("dev/ttyUSB0");
  machine.unplug("ttyUSB0");
  machine.unplug("ttyUSB1");
  machine.plug("ttyUSB0", "right", usb);
  expect([left(), right()]).toEqual(["none", "ttyUSB0"]);
  machine.plug("ttyUSB1", "left", usb);
  expect([left(), right()]).toEqual(["ttyUSB1", "ttyUSB0"]);
});

test("an adapter with a serial number is followed when it changes places with another", () => {
  const machine = fakeMachine();
  machine.plug("ttyUSB0", "left", FTDI);
  machine.plug("ttyUSB1", "right", CH340);
  const found = machine.follow("dev/ttyUSB0");
  machine.unplug("ttyUSB0");
  machine.unplug("ttyUSB1");
  machine.plug("ttyUSB0", "left", CH340);
  expect(found()).toBe("none");
  machine.plug("ttyUSB1", "right", FTDI);
  expect(found()).toBe("ttyUSB1");
});

test("a by-path name stays with its socket", () => {
  const machine = fakeMachine();
  machine.plug("ttyUSB0", "left", FTDI);
  const found = machine.follow("dev/serial/by-path/left");
  machine.unplug("ttyUSB0");
  machine.plug("ttyUSB0", "right", FTDI);
  expect(found()).toBe("none");
});

test("the lasting name is by-id only where that is the adapter's own", () => {
  const { plug, ports, at } = fakeMachine();
  plug("ttyUSB0", "left", FTDI);
  plug("ttyUSB1", "right", CH340);
  expect(ports.list().map((port, _, all) => lastingNameOf(port, all))).toEqual([
    at("dev/serial/by-id/0403A50285BI"),
    at("dev/serial/by-path/right"),
  ]);
});

test("a running service is found by its name", () => {
  const { at, ports } = fakeMachine();
  writeFileSync(at("proc/412/comm"), "ModemManager\n");
  expect([ports.isRunning("ModemManager"), ports.isRunning("brltty")]).toEqual([true, false]);
});
