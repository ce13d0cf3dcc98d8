/** The answers to /healthz and /metrics. */
import type { Gateway } from "../gateway.ts";

/** By device. Undefined for a mat that has not started yet. */
export type ServedMats<Need extends keyof Gateway> = ReadonlyMap<string, Pick<Gateway, Need> | undefined>;

/**
 * 200 while every mat's frames are being read and kept, and 503 otherwise. A broker that is away does
 * not count: that is what the spool is for. It names no mat, so it needs no sign-in.
 */
export function respondWithHealth(mats: ServedMats<"status">): Response {
  const problems = new Set<string>(mats.size === 0 ? ["starting"] : []);
  for (const gateway of mats.values()) {
    const status = gateway?.status();
    if (!status) problems.add("starting");
    else if (status.mat.state !== "reading") problems.add(`a mat is ${status.mat.state}`);
    if (status?.spool.problem) problems.add("frames are not reaching the disk");
  }
  return new Response(`${[...problems].join("\n") || "ok"}\n`, {
    status: problems.size === 0 ? 200 : 503,
    headers: { "content-type": "text/plain; charset=utf-8", "cache-control": "no-store" },
  });
}

/** A gateway that is never scraped never loads the library. */
export async function respondWithMetrics(mats: ServedMats<"statusWithHealth" | "spool">): Promise<Response> {
  const { formatMetrics } = await import("./metrics.ts");
  const readings = await Promise.all(
    [...mats].map(async ([device, gateway]) => ({
      device,
      running: gateway && { status: await gateway.statusWithHealth(), syncs: gateway.spool.syncMeter },
    })),
  );
  const { text, contentType } = await formatMetrics(readings);
  return new Response(text, { headers: { "content-type": contentType, "cache-control": "no-store" } });
}
