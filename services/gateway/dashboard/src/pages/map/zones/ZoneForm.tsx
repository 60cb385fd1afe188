import { useMutation } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { updateParams } from "../../../lib/route";
import { Problem } from "../../../ui/controls";
import { ringsOf, type Geometry } from "./shape";
import { changeDraft, draft, saveZone, type Draft, type Properties } from "./store";

export const TRIGGERS = [
  ["enter", "Entering"],
  ["leave", "Leaving"],
  ["dwell", "Staying"],
] as const;
export const DEFAULT_TRIGGERS: NonNullable<Properties["alerts"]> = ["enter", "leave"];

function hint({ kind, geometry }: Draft): string {
  if (kind === "circle") return geometry ? "Click the map to move the centre." : "Click the map where the centre is.";
  if (geometry) return "Drag a corner, an edge's middle or the whole shape. A right click removes a corner.";
  return "Click each corner on the map, then the first again.";
}

export function ZoneForm({ zone }: { zone: Draft }): ReactNode {
  const { id, kind, geometry, properties } = zone;
  const triggers = properties.alerts ?? DEFAULT_TRIGGERS;
  const rings = geometry ? ringsOf(geometry).length : 0;
  const change = (changes: Partial<Properties>): void => changeDraft({ properties: { ...properties, ...changes } });
  const save = useMutation({
    mutationFn: (shape: Geometry) => saveZone(id, shape, properties),
    onSuccess: (saved) => {
      draft.set(null);
      updateParams({ panel: "zones", zone: saved });
    },
  });

  return (
    <form
      className="side-form"
      aria-label="Zone"
      onSubmit={(event) => {
        event.preventDefault();
        if (geometry) save.mutate(geometry);
      }}
    >
      <h2>{id === null ? "New zone" : "Change zone"}</h2>
      <p className="hint">{hint(zone)}</p>
      {rings > 1 && (
        <button type="button" className="button" onClick={() => changeDraft({ ring: (zone.ring + 1) % rings })}>
          Next outline or hole ({zone.ring + 1} of {rings})
        </button>
      )}
      <label className="field">
        Name
        <input
          required
          maxLength={120}
          value={properties.name}
          onChange={(event) => change({ name: event.target.value })}
        />
      </label>
      <div className="field-row">
        {kind === "circle" && (
          <NumberField
            label="Radius, m"
            required
            value={properties.radius_m}
            onChange={(radius_m) => change({ radius_m })}
          />
        )}
        <NumberField
          label="Speed limit, km/h"
          value={properties.speed_limit_kmh}
          onChange={(speed_limit_kmh) => change({ speed_limit_kmh })}
        />
      </div>
      <fieldset>
        <legend>Alert on</legend>
        {TRIGGERS.map(([trigger, label]) => (
          <label key={trigger} className="check">
            <input
              type="checkbox"
              checked={triggers.includes(trigger)}
              onChange={(event) =>
                change({
                  alerts: event.target.checked ? [...triggers, trigger] : triggers.filter((each) => each !== trigger),
                })
              }
            />
            {label}
          </label>
        ))}
      </fieldset>
      {triggers.includes("dwell") && (
        <label className="field">
          A stay is too long after
          <input
            placeholder="10m"
            value={properties.dwell_after ?? ""}
            onChange={(event) => change({ dwell_after: event.target.value || undefined })}
          />
        </label>
      )}
      <Problem error={save.error} />
      <div className="buttons">
        <button className="button primary" disabled={!geometry || save.isPending}>
          Save
        </button>
        <button
          type="button"
          className="button"
          disabled={!geometry}
          onClick={() => changeDraft({ geometry: null, ring: 0 })}
        >
          Draw again
        </button>
        <button type="button" className="button" onClick={() => draft.set(null)}>
          Cancel
        </button>
      </div>
    </form>
  );
}

interface NumberFieldProps {
  label: string;
  required?: boolean;
  value: number | null | undefined;
  onChange: (value: number | undefined) => void;
}

function NumberField({ label, required, value, onChange }: NumberFieldProps): ReactNode {
  return (
    <label className="field">
      {label}
      <input
        type="number"
        min={1}
        step="any"
        required={required}
        placeholder={required ? undefined : "none"}
        value={value ?? ""}
        onChange={({ target }) => onChange(target.value === "" ? undefined : target.valueAsNumber)}
      />
    </label>
  );
}
