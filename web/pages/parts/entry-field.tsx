import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

interface EntryFieldProps {
  readonly type: "number" | "datetime-local";
  readonly label: string;
  readonly value: string;
  readonly placeholder?: string;
  /** Called when the user has finished. What it does not take up goes back to `value`. */
  onEnter(text: string): void;
}

/** A field on a page that keeps changing. Nothing overwrites what the user is typing. */
export function EntryField({ type, label, value, placeholder, onEnter }: EntryFieldProps): JSX.Element {
  const field = useRef<HTMLInputElement>(null);
  const edited = useRef(false);
  useLayoutEffect(() => {
    if (field.current && !edited.current) field.current.value = value;
  }, [value]);
  const finish = ({ currentTarget: input }: { currentTarget: HTMLInputElement }): void => {
    if (!edited.current) return;
    const text = input.value;
    edited.current = false;
    input.value = value;
    onEnter(text);
  };
  return (
    <input
      ref={field}
      {...(type === "number" ? { type, step: "any", min: 0 } : { type, step: 1 })}
      aria-label={label}
      placeholder={placeholder}
      onInput={() => (edited.current = true)}
      onKeyDown={(event: KeyboardEvent & { currentTarget: HTMLInputElement }) =>
        event.key === "Enter" && finish(event)
      }
      onBlur={finish}
    />
  );
}
