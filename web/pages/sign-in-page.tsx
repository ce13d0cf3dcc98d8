import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { messageOf } from "../../core/errors.ts";
import { useApi } from "./data/api.ts";

export function SignInPage(): JSX.Element {
  const api = useApi();
  const field = useRef<HTMLInputElement>(null);
  const [problem, setProblem] = useState("");
  const [busy, setBusy] = useState(false);
  useEffect(() => {
    document.title = "Sign in · matlink";
    field.current?.focus();
  }, []);

  const submit = (event: Event): void => {
    event.preventDefault();
    setBusy(true);
    api.signIn(field.current?.value ?? "").catch((error: unknown) => {
      setProblem(messageOf(error));
      setBusy(false);
      field.current?.select();
    });
  };
  return (
    <main class="sign-in">
      <form class="card" onSubmit={submit}>
        <img src="icon.svg" alt="" width={44} height={44} />
        <h1>Sign in to matlink</h1>
        <label class="field">
          Password
          <input ref={field} type="password" autocomplete="current-password" required />
        </label>
        <p class="problem" role="alert">
          {problem}
        </p>
        <button type="submit" class="primary" disabled={busy}>
          Sign in
        </button>
      </form>
    </main>
  );
}
