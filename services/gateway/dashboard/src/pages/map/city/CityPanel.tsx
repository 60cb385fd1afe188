import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { api, body } from "../../../api/client";
import { updateParams } from "../../../lib/route";
import { Check } from "../Switches";
import { Choice, Select } from "../../../ui/controls";
import { HotspotList } from "./Hotspots";
import { METRIC_NAMES, METRICS, RINGS, useCellChoice, WINDOWS } from "./metrics";

const LAYERS = [[null, "Off"] as const, ...METRIC_NAMES.map((name) => [name, METRICS[name].label] as const)];
const RING_OPTIONS = RINGS.map(
  (ring) => [String(ring), ring === 0 ? "0, the cell" : `${ring}, ${1 + 3 * ring * (ring + 1)} cells`] as const,
);
const WINDOW_OPTIONS = WINDOWS.map((minutes) => [String(minutes), `${minutes} min`] as const);

export function CityPanel(): ReactNode {
  const { metric, ring, window, product } = useCellChoice();
  const { data: products = [] } = useQuery({
    queryKey: ["products"],
    queryFn: async () => (await body(api.GET("/api/v1/cells", { params: { query: { limit: 1 } } }))).products,
    refetchInterval: 30_000,
  });
  const productOptions = [...new Set([...products, ...(product ? [product] : [])])].map(
    (name) => [name, name] as const,
  );
  // The ring and the window apply only to counts, and not to a cell's speed.
  const counts = metric !== null && metric !== "speed";
  return (
    <div className="side-list">
      <div className="side-form">
        <Choice label="Hexagons" options={LAYERS} value={metric} onChange={(cells) => updateParams({ cells })} />
        {counts && (
          <div className="field-row">
            <Select
              label="Ring"
              options={RING_OPTIONS}
              value={String(ring)}
              onChange={(value) => updateParams({ ring: value })}
            />
            <Select
              label="Window"
              options={WINDOW_OPTIONS}
              value={String(window)}
              onChange={(value) => updateParams({ window: value })}
            />
          </div>
        )}
        {counts && metric !== "supply" && productOptions.length > 0 && (
          <Select
            label="Product"
            options={[["", "All"], ...productOptions]}
            value={product ?? ""}
            onChange={(value) => updateParams({ product: value || null })}
          />
        )}
        {metric && (
          <Check name="markers" byDefault={false}>
            Taxis over the hexagons
          </Check>
        )}
      </div>
      <HotspotList />
    </div>
  );
}
