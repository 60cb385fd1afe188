import type { Feature } from "geojson";
import { useMemo, type ReactNode } from "react";
import { number } from "../../../lib/format";
import { updateParams, useParam } from "../../../lib/route";
import { useSignal } from "../../../lib/signal";
import { colour } from "../../../lib/theme";
import { useOverlay, type OverlayLayer } from "../../../map/context";
import { Pin } from "../../../map/Pin";
import { useView } from "../../../map/useView";
import { useSwitch } from "../links";
import { areaOf } from "./shape";
import { draft, useOccupancy, useZones } from "./store";

/** With more zones than this in view, their names would hide the map. */
const MAX_LABELS = 30;

const layers = (): OverlayLayer[] => [
  { type: "fill", paint: { "fill-color": colour("zone"), "fill-opacity": 0.1 } },
  { type: "line", paint: { "line-color": colour("zone"), "line-width": 1.5 } },
];
const focusLayers = (): OverlayLayer[] => [
  { type: "fill", paint: { "fill-color": colour("zone"), "fill-opacity": 0.14 } },
  { type: "line", paint: { "line-color": colour("zone"), "line-width": 3 } },
];

/** Draws every zone, and highlights the selected zone or the draft. */
export function ZoneLayer(): ReactNode {
  const [shown] = useSwitch("zones", true);
  const all = useZones().data;
  const current = useSignal(draft);
  const selectedId = useParam("zone");
  const editedId = current?.id;
  const zones = useMemo(() => (shown && all ? all.filter(({ id }) => id !== editedId) : []), [shown, all, editedId]);
  const features = useMemo(
    () => zones.map(({ area }): Feature => ({ type: "Feature", properties: {}, geometry: area })),
    [zones],
  );
  const focus = useMemo((): Feature[] => {
    const area = current
      ? current.geometry && areaOf(current.geometry, current.properties.radius_m)
      : all?.find(({ id }) => id === selectedId)?.area;
    return area ? [{ type: "Feature", properties: {}, geometry: area }] : [];
  }, [current, all, selectedId]);
  useOverlay("zones", features, layers);
  useOverlay("zone-focus", focus, focusLayers);

  const [west, south, east, north] = useView();
  const inView = zones.filter(
    ({ bounds }) => bounds[0] < east && bounds[2] > west && bounds[1] < north && bounds[3] > south,
  );
  const labelled = inView.length > MAX_LABELS ? inView.filter(({ id }) => id === selectedId) : inView;
  const occupancy = useOccupancy(labelled.length > 0);
  return labelled.map(({ id, bounds, properties }) => {
    const count = occupancy(id);
    return (
      <Pin key={id} at={{ longitude: (bounds[0] + bounds[2]) / 2, latitude: bounds[3] }} anchor="bottom" level={2}>
        <button
          type="button"
          className="zone-label"
          tabIndex={-1}
          onClick={() => updateParams({ panel: "zones", zone: id })}
        >
          <bdi>{properties.name}</bdi>
          {count !== null && <strong>{number(count)}</strong>}
        </button>
      </Pin>
    );
  });
}
