import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { UsageError } from "../../core/errors.ts";
import { readHttpAccess } from "../config/http-access.ts";
import { accept, type Invocation } from "../config/settings.ts";
import { planMats } from "../gateway/plan-mats.ts";
import { CARD_FOLDER, readBootPartition, writeBootPartition } from "./boot-partition.ts";
import { INSTALL_SCRIPT } from "./bundled-files.ts";
import { cardSettings } from "./card-settings.ts";
import { readPackage } from "./package-file.ts";
import { doubtsAsService, PI_DEFAULTS, problemsAsService } from "./service-limits.ts";

export async function run(invocation: Invocation): Promise<number> {
  const { path, settings, problems, mats, log } = invocation;
  if (Boolean(path) === Boolean(settings.here)) problems.push("Give either BOOT_DIR or --here.");
  for (const mat of mats ?? []) {
    if (mat.settings.source === undefined) problems.push(`${mat.where}: this mat has no source`);
  }
  problems.push(...problemsAsService(invocation));
  await checkAsGateway(invocation);
  for (const doubt of doubtsAsService(invocation)) log.warn(doubt);

  const files = await cardSettings(invocation);
  return settings.here ? setUpHere(files) : prepareCard(invocation, files);
}

/** Whatever the gateway would refuse is refused now, and not on a Pi that has no screen. */
async function checkAsGateway(invocation: Invocation): Promise<void> {
  const { settings, mats } = invocation;
  // A card's own board will name it.
  const device = mats || settings.here ? {} : { device: "board" };
  const onPi = { ...invocation, settings: { ...PI_DEFAULTS, ...device, ...settings } };
  await planMats(onPi);
  await readHttpAccess(onPi);
  accept(onPi);
}

async function prepareCard(
  { path, settings, mats, log }: Invocation,
  files: Map<string, Uint8Array>,
): Promise<number> {
  const boot = await readBootPartition(path);
  const deb =
    settings.package === "none" ? undefined : await readPackage(settings.package, boot.architecture);
  const all = new Map([
    ...(deb ? [[deb.name, deb.bytes] as const] : []),
    ["install.sh", await readFile(INSTALL_SCRIPT)],
    ...files,
  ]);
  await writeBootPartition(boot, all);

  if (deb?.architecture === "armhf") {
    log.warn(
      "The 32-bit package uses the system's Node, so first boot needs Trixie and the internet. The 64-bit one needs neither.",
    );
  }
  const devices = settings.device ?? mats?.map((mat) => mat.settings.device).join(", ");
  console.log(`Wrote to ${join(path, CARD_FOLDER)}: ${[...all.keys()].join(", ")}`);
  console.log(`It will record as ${devices ?? "the board's serial number"}.`);
  console.log(
    boot.hasCloudInit || !deb
      ? "Eject the card and start the Pi."
      : `This card has no cloud-init, so run this once on the Pi: sudo sh /boot/firmware/${CARD_FOLDER}/install.sh`,
  );
  return 0;
}

/** The same steps as a first boot, from a folder in memory. */
async function setUpHere(files: Map<string, Uint8Array>): Promise<number> {
  if (!existsSync("/lib/systemd/system/matlink.service"))
    throw new UsageError("--here: this machine does not have matlink's Debian package. Install that first.");
  if (process.getuid?.() !== 0) throw new UsageError("--here: needs sudo.");
  const folder = await mkdtemp("/run/matlink-");
  try {
    for (const [name, bytes] of files) await writeFile(join(folder, name), bytes);
    // The options are in the file now, and the gateway will start without this shell's variables.
    const { status } = spawnSync("/bin/sh", [INSTALL_SCRIPT, folder], { stdio: "inherit", env: {} });
    return status === 0 ? 0 : 1;
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
