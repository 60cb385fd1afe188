import { useMutation } from "@tanstack/react-query";
import { Download, type LucideIcon } from "lucide-react";
import type { ComponentProps, ReactNode } from "react";

export function IconButton({
  label,
  Icon,
  className = "",
  ...rest
}: { label: string; Icon: LucideIcon } & ComponentProps<"button">): ReactNode {
  return (
    <button type="button" className={`icon-button ${className}`} aria-label={label} title={label} {...rest}>
      <Icon aria-hidden />
    </button>
  );
}

interface ChoiceProps<T> {
  label: string;
  options: readonly (readonly [value: T, label: string])[];
  value: T;
  onChange: (value: T) => void;
}

/** A row of buttons of which one is pressed. */
export function Choice<T>({ label, options, value, onChange }: ChoiceProps<T>): ReactNode {
  return (
    <div className="choice" role="group" aria-label={label}>
      {options.map(([option, text]) => (
        <button key={text} type="button" aria-pressed={option === value} onClick={() => onChange(option)}>
          {text}
        </button>
      ))}
    </div>
  );
}

export function Select({ label, options, value, onChange }: ChoiceProps<string>): ReactNode {
  return (
    <label className="field">
      <span>{label}</span>
      <select value={value} onChange={(event) => onChange(event.target.value)}>
        {options.map(([option, text]) => (
          <option key={option} value={option}>
            {text}
          </option>
        ))}
      </select>
    </label>
  );
}

export function DownloadButton({ label, save }: { label: string; save: () => Promise<void> }): ReactNode {
  const { mutate, isPending, error } = useMutation({ mutationFn: save });
  return (
    <>
      <button
        type="button"
        className="button"
        aria-label={`Download ${label}`}
        disabled={isPending}
        onClick={() => mutate()}
      >
        <Download aria-hidden />
        {label}
      </button>
      <Problem error={error} />
    </>
  );
}

export function Problem({ error }: { error: Error | null }): ReactNode {
  return (
    error && (
      <p className="problem" role="alert">
        {error.message}
      </p>
    )
  );
}
