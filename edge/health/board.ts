/** A Raspberry Pi's temperature and supply, from sysfs. */
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";

/** Each is absent on a machine with no such sensor. */
export interface BoardReading {
  readonly temperatureC?: number | undefined;
  /** The kernel asks the firmware every 2 s, and this is whether the supply dipped in the last of those spans. */
  readonly underVoltage?: boolean | undefined;
}

export class Board {
  readonly #root: string;
  #temperatureFile: string | undefined;
  #alarmFile: string | undefined;
  #searchesLeft = 12;

  constructor(root = "/") {
    this.#root = root;
  }

  /** Never rejects. */
  async read(): Promise<BoardReading> {
    // The drivers may load after the gateway starts. A machine that lacks them is not searched for ever.
    if (this.#searchesLeft > 0) {
      this.#searchesLeft--;
      this.#temperatureFile ??= await this.#find("thermal", "type", /^(cpu|soc)[-_]thermal$/, "temp");
      this.#alarmFile ??= await this.#find("hwmon", "name", /^rpi_volt$/, "in0_lcrit_alarm");
    }
    const milliC = await integerIn(this.#temperatureFile);
    const alarm = await integerIn(this.#alarmFile);
    return {
      temperatureC: milliC === undefined ? undefined : Math.round(milliC / 100) / 10,
      underVoltage: alarm === undefined ? undefined : alarm !== 0,
    };
  }

  /** By name, as the numbers change from boot to boot. */
  async #find(kind: string, nameFile: string, name: RegExp, file: string): Promise<string | undefined> {
    const folder = join(this.#root, "sys/class", kind);
    for (const sensor of await readdir(folder).catch(() => [])) {
      if (name.test(await textOf(join(folder, sensor, nameFile)))) return join(folder, sensor, file);
    }
    return undefined;
  }
}

async function integerIn(file: string | undefined): Promise<number | undefined> {
  const text = file === undefined ? "" : await textOf(file);
  return /^-?\d+$/.test(text) ? Number(text) : undefined;
}

async function textOf(file: string): Promise<string> {
  return (await readFile(file, "latin1").catch(() => "")).trim();
}
