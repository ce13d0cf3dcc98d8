import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { codeOf, messageOf } from "../../core/errors.ts";
import { logOf } from "../../core/log.ts";
import { Board } from "../../edge/health/board.ts";
import { readHttpAccess } from "../config/http-access.ts";
import { checkSettings, type Invocation } from "../config/settings.ts";
import { GATEWAY } from "../gateway/options.ts";
import { planMats } from "../gateway/plan-mats.ts";
import { hideSecrets } from "../hide-secrets.ts";
import { keysOf } from "../options/option-spec.ts";
import { LOG_OPTIONS } from "../options/shared-options.ts";
import { checkBoard, checkClock } from "./board-checks.ts";
import { Machine } from "./machine.ts";
import { checkMat } from "./mat-checks.ts";
import { DOCTOR } from "./options.ts";
import { type Check, describeChecks } from "./report.ts";
import { becomeUserOf, findService, type Service } from "./service.ts";
import { fail, pass, type Verdict } from "./verdict.ts";

const WAIT_MS = 10_000;

export async function run(invocation: Invocation, machine = new Machine()): Promise<number> {
  if (process.stderr.isTTY) console.error("Checking. With a mat that brings no frames, this takes a minute.");
  const checks = await examine(invocation, machine);
  const healthy = checks.every(({ outcome }) => outcome !== "fail");
  console.log(invocation.settings.json ? JSON.stringify({ healthy, checks }) : describeChecks(checks));
  return healthy ? 0 : 3;
}

async function examine(invocation: Invocation, machine: Machine): Promise<Check[]> {
  const service = serviceMeantBy(invocation, machine);
  const entered = service && enter(service, machine);
  if (entered?.outcome === "fail") return [{ check: "service", ...entered }];
  if (service && !existsSync(service.configPath)) {
    const found = `It has not been set up: there is no ${service.configPath}.`;
    const fix = "Run `sudo matlink provision --here`, with the gateway's options.";
    return [{ check: "service", ...fail(found, fix) }];
  }

  // Read again, as the gateway would: with what it requires, and now as the service's user.
  const checked = await checkSettings({
    keys: [...DOCTOR.options, ...keysOf(LOG_OPTIONS)],
    required: GATEWAY.required,
    flags: { ...invocation.flags, ...(service && { config: service.configPath }) },
    environment: {
      ...service?.environment,
      ...process.env,
      ...(service && { HOME: homeOf(service, machine) }),
    },
  });
  const checkedMats = await planMats(checked);
  await readHttpAccess(checked);
  const { problems, doubts, configPath, settings } = checked;
  const fix = `Correct it in ${configPath ?? "the options, or give the gateway's --config"}. \`matlink gateway --help\` lists the options.`;
  const configuration = problems.map((problem) => fail(hideSecrets(problem), fix));
  if (problems.length === 0)
    configuration.push(pass(`The gateway accepts ${configPath ?? "these options"}.`));
  // The gateway starts with these, and one may be meant, so they do not fail the check.
  for (const doubt of new Set(doubts)) configuration.push(pass(`Warning: ${hideSecrets(doubt)}`));

  // What the parts would warn of is in the report.
  const log = logOf((_, message) => invocation.log.debug(message));
  const context = { machine, service, waitMs: settings.duration ?? WAIT_MS, log };
  const mats = await Promise.all(checkedMats.map((checked) => checkMat(checked, context)));
  const statuses = mats.flatMap(({ status }) => status ?? []);
  const clock = await checkClock(
    {
      sinkLeadMs: mats.find(({ sinkLeadMs }) => sinkLeadMs !== undefined)?.sinkLeadMs,
      confirmedByGateway:
        statuses.length > 0 ? statuses.some(({ timeConfirmed }) => timeConfirmed) : undefined,
    },
    machine,
  );
  const board = await new Board(machine.root).read();
  const underVoltage = statuses.some(({ health }) => health?.underVoltage) || board.underVoltage;
  return [
    ...(entered ? [{ check: "service", ...entered }] : []),
    ...configuration.map((verdict) => ({ check: "configuration", ...verdict })),
    { check: "clock", ...clock },
    { check: "board", ...checkBoard({ ...board, underVoltage }) },
    ...mats.flatMap(({ verdicts }, index) =>
      Object.entries(verdicts).map(([check, verdict]) => ({
        check,
        device: checkedMats[index]?.settings.device,
        ...verdict,
      })),
    ),
  ];
}

/** The installed service is meant unless the call describes another gateway. */
function serviceMeantBy({ configPath, settings }: Invocation, machine: Machine): Service | undefined {
  const service = findService(machine);
  const isMeant =
    configPath === undefined ? settings.source === undefined : resolve(configPath) === service?.configPath;
  return isMeant ? service : undefined;
}

/** What ~ means to the service, whoever runs the checks. */
function homeOf({ user, environment }: Service, machine: Machine): string {
  const home = environment.HOME ?? machine.rowsOf("etc/passwd", ":").find(([name]) => name === user)?.[5];
  return join(machine.root, home ?? "/");
}

/** Takes the service's folder and user. */
function enter(service: Service, machine: Machine): Verdict {
  const uid = String(process.getuid?.());
  const isItsUser = machine
    .rowsOf("etc/passwd", ":")
    .some((row) => row[0] === service.user && row[2] === uid);
  if (uid !== "0" && !isItsUser)
    return fail(
      `It runs as ${service.user}, whose rights this user cannot try.`,
      "Run `sudo matlink doctor`.",
    );
  try {
    if (!isItsUser) becomeUserOf(service, machine);
    process.chdir(service.workingFolder);
  } catch (error) {
    const chgrp = `sudo chgrp -R ${service.user} ${service.workingFolder} && sudo chmod -R g+rX ${service.workingFolder}`;
    return fail(messageOf(error), codeOf(error) === "EACCES" ? chgrp : "Install the package again.");
  }
  return pass(`The checks run as its user, ${service.user}.`);
}
