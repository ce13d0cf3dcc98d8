/** What stands in for content that is not there. */
import type { ComponentChildren, JSX } from "preact";
import type { ApiError } from "../data/api.ts";

interface PlaceholderProps {
  readonly title: string;
  readonly children?: ComponentChildren;
}

export function Placeholder({ title, children }: PlaceholderProps): JSX.Element {
  return (
    <div class="placeholder" role="status">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

export function Loading({ problem }: { problem: ApiError | undefined }): JSX.Element {
  if (problem && !problem.passes)
    return <Placeholder title="This cannot be shown">{problem.message}</Placeholder>;
  return (
    <div class="placeholder" role="status">
      <span class="spinner" />
      <p>{problem ? "Waiting for the server…" : "Loading…"}</p>
    </div>
  );
}
