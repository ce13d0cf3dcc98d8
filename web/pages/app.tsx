/** Chooses the page: the sign-in, the fleet, or one mat. */
import type { ComponentChildren, JSX } from "preact";
import { useEffect, useErrorBoundary } from "preact/hooks";
import type { ServerAnswer } from "../api/answers.ts";
import { useApi, useConnection } from "./data/api.ts";
import { usePolled } from "./data/polled.ts";
import { useView } from "./data/view.ts";
import { FleetPage } from "./fleet/fleet-page.tsx";
import { MatPage } from "./mat/mat-page.tsx";
import { Link } from "./parts/link.tsx";
import { Loading, Placeholder } from "./parts/placeholder.tsx";
import { SignInPage } from "./sign-in-page.tsx";

export function App(): JSX.Element {
  return useConnection() === "signed-out" ? <SignInPage /> : <SignedIn />;
}

function SignedIn(): JSX.Element {
  const api = useApi();
  const connection = useConnection();
  const view = useView();
  const { answer: server, problem } = usePolled<ServerAnswer>("server", {}, 60_000);
  useEffect(() => {
    document.title = `${view.device ?? "Mats"} · matlink`;
  }, [view.device]);

  return (
    <>
      <header class="bar">
        <Link to={{}} class="brand">
          <img src="icon.svg" alt="" width={26} height={26} />
          matlink
        </Link>
        {server && (
          <span class="quiet">
            {server.role} {server.softwareVersion}
          </span>
        )}
        {server?.hasPassword && (
          <button type="button" class="plain push" onClick={() => void api.signOut()}>
            Sign out
          </button>
        )}
      </header>
      {connection === "lost" && (
        <p class="disconnected" role="alert">
          <strong>Disconnected.</strong> What you see is not current. Trying again…
        </p>
      )}
      <main class={connection === "lost" ? "outdated" : undefined}>
        <ErrorBoundary key={view.device}>
          {!server ? (
            <Loading problem={problem} />
          ) : view.device ? (
            <MatPage device={view.device} view={view} server={server} />
          ) : (
            <FleetPage view={view} server={server} />
          )}
        </ErrorBoundary>
      </main>
    </>
  );
}

/** A page that has failed must not go on looking live. */
function ErrorBoundary({ children }: { children: ComponentChildren }): ComponentChildren {
  const [error] = useErrorBoundary((caught) => console.error(caught));
  return error ? (
    <Placeholder title="This page has failed">{String(error)}. Reload to try again.</Placeholder>
  ) : (
    children
  );
}
