import type { ComponentChildren, JSX } from "preact";

interface ChoiceProps<Value> {
  readonly label: string;
  readonly options: readonly (readonly [value: Value, content: ComponentChildren])[];
  readonly chosen: Value | undefined;
  onChoose(value: Value): void;
}

export function Choice<Value extends string | number>({
  label,
  options,
  chosen,
  onChoose,
}: ChoiceProps<Value>): JSX.Element {
  return (
    <fieldset class="choice" aria-label={label}>
      {options.map(([value, content]) => (
        <button key={value} type="button" aria-pressed={value === chosen} onClick={() => onChoose(value)}>
          {content}
        </button>
      ))}
    </fieldset>
  );
}
