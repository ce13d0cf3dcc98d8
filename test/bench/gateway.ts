import { besideNodeRed, drainingBacklog, startingOnBacklog, underLoad } from "./gateway/measurements.ts";
import { figure, printTable } from "./report.ts";

const percent = (share) => `${figure(100 * share)}%`;
const target = (wanted, measured, met) => ({ target: wanted, measured, met });

/** A mat on a pty waits for its reader, so falling behind shows as the player finishing late. */
const keptUp = ({ lateS, missing }) => missing === 0 && lateS < 0.25;

export async function benchGateway() {
  const { frames, matlink, nodeRed, peakMiBByThird } = await besideNodeRed(180);
  printTable(
    `The reference load, ${frames} frames, side by side`,
    Object.entries({ matlink, "Node-RED": nodeRed }).map(
      ([name, { cpu, peakMiB, wireBytes, diskBytes, frames: delivered }]) => ({
        gateway: name,
        "of a core": percent(cpu),
        "peak MiB": figure(peakMiB),
        "MQTT bytes a frame": figure(wireBytes),
        "disk bytes a frame": figure(diskBytes),
        delivered,
      }),
    ),
  );

  const loads = [];
  for (const [side, hz] of [
    [32, 100],
    [32, 1000],
    [100, 100],
  ])
    loads.push({ side, hz, ...(await underLoad(side, hz, 20)) });
  const cpuPerCell = ({ cpu, side, hz }) => cpu / (side * side * hz);
  printTable(
    "Heavier loads",
    loads.map((load) => ({
      load: `${load.side}×${load.side} at ${load.hz} Hz`,
      "of a core": percent(load.cpu),
      "ns a cell": figure(1e9 * cpuPerCell(load)),
      "peak MiB": figure(load.peakMiB),
      "finished late, s": figure(load.lateS),
      "frames missing": load.missing,
    })),
  );
  const drain = await drainingBacklog(900);
  const [first, , last] = peakMiBByThird;
  const growth = Math.max(...loads.slice(1).map(cpuPerCell)) / cpuPerCell(loads[0]);

  return [
    target(
      "CPU at most 0.4× Node-RED's",
      `${figure(matlink.cpu / nodeRed.cpu)}×`,
      matlink.cpu <= 0.4 * nodeRed.cpu,
    ),
    target(
      "Both deliver every frame",
      `${matlink.frames}, ${nodeRed.frames}`,
      matlink.frames === frames && nodeRed.frames === frames,
    ),
    target("Peak resident memory at most 80 MiB", `${figure(matlink.peakMiB)} MiB`, matlink.peakMiB <= 80),
    target(
      "Memory flat: last minute within 10% of the first",
      `${peakMiBByThird.map(figure).join(", ")} MiB`,
      last <= 1.1 * first,
    ),
    target("Spool at most 1,150 bytes a frame", figure(matlink.diskBytes), matlink.diskBytes <= 1150),
    target(
      "Each byte written once",
      `${figure(matlink.fileWriteBytes / matlink.diskBytes)}× the spool's size`,
      matlink.fileWriteBytes <= 1.05 * matlink.diskBytes,
    ),
    target(
      "A backlog drains at 30× real time, with no live frame dropped",
      `${figure(drain.timesRealTime)}×, ${drain.missing} missing, peak ${figure(drain.peakMiB)} MiB`,
      drain.timesRealTime >= 30 && keptUp(drain),
    ),
    target(
      "Keeps up with ten times the load",
      loads
        .slice(1)
        .map(({ missing }) => `${missing} missing`)
        .join(", "),
      loads.every(keptUp),
    ),
    target("Cost grows no faster than the cells", `at most ${figure(growth)}× the cost a cell`, growth <= 1),
  ];
}

export async function benchStartUp() {
  const [short, full] = [await startingOnBacklog(0), await startingOnBacklog(48)];
  printTable(
    "Starting",
    Object.entries({ "2 minutes": short, "48 hours": full }).map(
      ([backlog, { files, firstFrameS, residentMiB, openFiles }]) => ({
        backlog,
        files,
        "first frame, s": figure(firstFrameS),
        "MiB after 10 s": figure(residentMiB),
        "open files": openFiles,
      }),
    ),
  );
  return [
    target(
      "First frame within 2 s on a 48-hour backlog",
      `${figure(full.firstFrameS)} s`,
      full.firstFrameS <= 2,
    ),
    target(
      "Open files do not grow with the backlog",
      `${short.openFiles}, ${full.openFiles}`,
      full.openFiles <= short.openFiles + 1,
    ),
    target(
      "Memory within 10% of that on a backlog of minutes",
      `${figure(short.residentMiB)}, ${figure(full.residentMiB)} MiB`,
      full.residentMiB <= 1.1 * short.residentMiB,
    ),
  ];
}
