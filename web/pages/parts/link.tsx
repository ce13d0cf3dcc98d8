import type { ComponentChildren, JSX } from "preact";
import { hrefOf, openView, type View } from "../data/view.ts";

/** A real link, which opens in place without loading the pages again. */
export function Link(props: { to: View; class?: string; children: ComponentChildren }): JSX.Element {
  const open = (event: MouseEvent): void => {
    if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    openView(props.to);
  };
  return (
    <a href={hrefOf(props.to)} class={props.class} onClick={open}>
      {props.children}
    </a>
  );
}
