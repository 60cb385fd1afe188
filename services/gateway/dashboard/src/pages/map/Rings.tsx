import type { Feature } from "geojson";
import { useMemo, type ReactNode } from "react";
import { number } from "../../lib/format";
import { circle, destination, lngLat } from "../../lib/geo";
import { colour } from "../../lib/theme";
import { useSession } from "../../live/session";
import { BLANK_BACKGROUND } from "../../map/baseMap";
import { lineFeature, pointFeature, useMap, useOverlay, type OverlayLayer } from "../../map/context";
import { Pin } from "../../map/Pin";
import { useSwitch } from "./links";

const layers = (): OverlayLayer[] => [
  { type: "fill", filter: ["==", ["get", "kind"], "disc"], paint: { "fill-color": colour("disc") } },
  {
    type: "line",
    filter: ["==", ["get", "kind"], "guide"],
    paint: { "line-color": colour("line"), "line-opacity": 0.6 },
  },
  {
    type: "line",
    filter: ["==", ["get", "kind"], "range"],
    paint: { "line-color": colour("muted"), "line-opacity": 0.6 },
  },
  {
    type: "line",
    filter: ["==", ["get", "kind"], "geofence"],
    paint: { "line-color": colour("geofence"), "line-width": 1.5, "line-dasharray": [4, 3] },
  },
  {
    type: "circle",
    filter: ["==", ["get", "kind"], "centre"],
    paint: {
      "circle-radius": 3,
      "circle-color": colour("ground"),
      "circle-stroke-width": 1.5,
      "circle-stroke-color": colour("muted"),
    },
  },
];

/** Draws the geofence and range circles. Without a base map, faint rings and spokes help with orientation. */
export function Rings(): ReactNode {
  const { centre, geofence_km, range_km } = useSession().config;
  const plain = useMap().getLayer(BLANK_BACKGROUND) !== undefined;
  const [geofence] = useSwitch("geofence", true);
  const [range] = useSwitch("range", true);

  const features = useMemo(() => {
    const ring = (km: number, kind: string): Feature => lineFeature(circle(centre, km), { kind });
    const spoke = (degrees: number): Feature =>
      lineFeature(
        [1, 18].map((sixths) => lngLat(destination(centre, (range_km * sixths) / 6, degrees))),
        { kind: "guide" },
      );
    const disc: Feature = {
      type: "Feature",
      properties: { kind: "disc" },
      geometry: { type: "Polygon", coordinates: [circle(centre, range_km)] },
    };
    return [
      ...(plain && range ? [disc] : []),
      ...(plain ? [1, 2, 4, 6, 8, 10, 12, 14, 16, 18].map((sixths) => ring((range_km * sixths) / 6, "guide")) : []),
      ...(plain ? Array.from({ length: 12 }, (_, hour) => spoke(hour * 30)) : []),
      ...(range ? [ring(range_km, "range")] : []),
      ...(geofence ? [ring(geofence_km, "geofence")] : []),
      pointFeature(lngLat(centre), { kind: "centre" }),
    ];
  }, [centre, geofence_km, range_km, plain, geofence, range]);
  useOverlay("rings", features, layers);

  return (
    <>
      {geofence && (
        <Pin at={destination(centre, geofence_km, 180)}>
          <span className="ring-label geofence">Geofence {number(geofence_km, geofence_km % 1 ? 1 : 0)} km</span>
        </Pin>
      )}
      {range && (
        <Pin at={destination(centre, range_km, 180)}>
          <span className="ring-label">Range {number(range_km, range_km % 1 ? 1 : 0)} km</span>
        </Pin>
      )}
    </>
  );
}
