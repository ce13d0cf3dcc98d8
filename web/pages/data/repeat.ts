import { ApiError } from "./api.ts";

const RETRY_MS = 1000;
const RETRY_FAULT_MS = 10_000;

/**
 * Runs `step` until the signal aborts, never twice at once, so that a slow link or browser only asks less
 * often. `step` gives the time to wait, or Infinity to end. A hidden tab asks for nothing.
 */
export async function repeat(
  signal: AbortSignal,
  step: () => Promise<number>,
  onProblem: (problem: ApiError) => void = () => undefined,
): Promise<void> {
  while (!signal.aborted) {
    const waitMs = await step().catch((error: unknown) => {
      if (signal.aborted) return Infinity;
      const problem = error instanceof ApiError ? error : new ApiError(500, String(error));
      onProblem(problem);
      return problem.passes || problem.status === 404 ? RETRY_MS * (1 + Math.random()) : RETRY_FAULT_MS;
    });
    if (waitMs === Infinity) return;
    await new Promise((resume) => setTimeout(resume, waitMs));
    if (document.hidden)
      await new Promise((resume) => document.addEventListener("visibilitychange", resume, { once: true }));
  }
}
