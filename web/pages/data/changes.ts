import { useLayoutEffect, useState } from "preact/hooks";

/** Draws the component again whenever `target` says that it has changed. */
export function useChanges(target: EventTarget, type = "change"): void {
  const [, setCount] = useState(0);
  useLayoutEffect(() => {
    const changed = (): void => setCount((count) => count + 1);
    target.addEventListener(type, changed);
    return () => target.removeEventListener(type, changed);
  }, [target, type]);
}
