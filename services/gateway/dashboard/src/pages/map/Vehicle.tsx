import type { Marker } from "maplibre-gl";
import { useEffect, useEffectEvent, useRef, useState, type ReactNode } from "react";
import { lngLat, toLatLon, type Point } from "../../lib/geo";
import { useMap } from "../../map/context";
import { repaintDelayMs } from "../../map/frameBudget";
import { Pin } from "../../map/Pin";
import { TaxiId } from "../../ui/blocks";
import { useSwitch } from "./links";

export interface Pose {
  point: Point;
  /** The direction in radians, or NaN if the taxi is not moving. */
  heading: number;
}

const FOLLOW_ZOOM = 14;

/**
 * Draws the selected taxi, live or in playback. It calls `pose` on every frame, and moves the map if `follow` is on.
 */
export function Vehicle({ taxiId, pose }: { taxiId: string; pose: () => Pose }): ReactNode {
  const map = useMap();
  const [following] = useSwitch("follow", false);
  const [start] = useState(() => toLatLon(pose().point));
  const marker = useRef<Marker>(null);
  const badge = useRef<HTMLSpanElement>(null);
  const currentPose = useEffectEvent(pose);

  useEffect(() => {
    if (following) {
      const center = lngLat(toLatLon(currentPose().point));
      map.flyTo({ center, zoom: Math.max(map.getZoom(), FOLLOW_ZOOM), duration: 900 });
    }
    let frame = requestAnimationFrame(function draw() {
      frame = requestAnimationFrame(draw);
      const { point, heading } = currentPose();
      const center = lngLat(toLatLon(point));
      const pixel = map.project(center);
      // Moving the marker causes a paint, so movements too small to see are skipped.
      if (marker.current && pixel.dist(map.project(marker.current.getLngLat())) > 0.25)
        marker.current.setLngLat(center);
      badge.current?.classList.toggle("still", Number.isNaN(heading));
      badge.current?.style.setProperty("rotate", `${heading || 0}rad`);
      // The map is not moved during the user's own zoom, or when a drag is about to begin.
      if (!following || map.isMoving() || map.getCanvas().matches(":active")) return;
      if (repaintDelayMs() === 0 && pixel.dist(map.project(map.getCenter())) > 0.5) map.jumpTo({ center });
    });
    return () => cancelAnimationFrame(frame);
  }, [map, following]);

  return (
    <Pin ref={marker} at={start} level={3}>
      <div className="vehicle" role="img" aria-label={`Taxi ${taxiId} on the map`}>
        <span ref={badge} className="vehicle-badge" />
        <span className="map-label">
          <TaxiId id={taxiId} />
        </span>
      </div>
    </Pin>
  );
}
