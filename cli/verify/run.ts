import { UsageError } from "../../core/errors.ts";
import { audit } from "../../core/recording/audit.ts";
import { describePath } from "../../library/open-store.ts";
import { accept, type Invocation } from "../config/settings.ts";
import { withSource } from "../with-source.ts";
import { describeAudit } from "./audit-report.ts";

export async function run(invocation: Invocation): Promise<number> {
  const { device, json } = accept(invocation);
  const result = await withSource(invocation, (source) => audit(source, device), { selectsDevice: true });
  // A device that has only given a status must not pass as "whole".
  if (device !== undefined && result.recordings.length === 0 && result.whole) {
    throw new UsageError(`${describePath(invocation.path)} has no recording of ${device}.`);
  }
  console.log(json ? JSON.stringify(result) : describeAudit(result));
  return result.whole ? 0 : 3;
}
