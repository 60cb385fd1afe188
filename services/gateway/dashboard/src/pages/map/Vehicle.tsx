import type { Marker } from "maplibre-gl";
import { useEffect, useEffectEvent, useRef, useState, type ReactNode } from "react";
import { lngLat, toPlace, type Point } from "../../lib/geo";
import { useMap } from "../../map/context";
import { restMs } from "../../map/pace";
import { Pin } from "../../map/Pin";
import { TaxiId } from "../../ui/blocks";
import { useSwitch } from "./links";

export interface Pose {
  point: Point;
  /** In radians, or NaN for a taxi that is not going anywhere. */
  heading: number;
}

const FOLLOW_ZOOM = 14;

/** The one taxi in focus, live or played back. `pose` is asked on every frame, and the map follows if told to. */
export function Vehicle({ taxiId, pose }: { taxiId: string; pose: () => Pose }): ReactNode {
  const map = useMap();
  const [following] = useSwitch("follow", false);
  const [start] = useState(() => toPlace(pose().point));
  const marker = useRef<Marker>(null);
  const badge = useRef<HTMLSpanElement>(null);
  const currentPose = useEffectEvent(pose);

  useEffect(() => {
    if (following) {
      const center = lngLat(toPlace(currentPose().point));
      map.flyTo({ center, zoom: Math.max(map.getZoom(), FOLLOW_ZOOM), duration: 900 });
    }
    let frame = requestAnimationFrame(function draw() {
      frame = requestAnimationFrame(draw);
      const { point, heading } = currentPose();
      const center = lngLat(toPlace(point));
      const pixel = map.project(center);
      // Touching the marker costs a paint, which is wasted while it has not visibly moved.
      if (marker.current && pixel.dist(map.project(marker.current.getLngLat())) > 0.25)
        marker.current.setLngLat(center);
      badge.current?.classList.toggle("still", Number.isNaN(heading));
      badge.current?.style.setProperty("rotate", `${heading || 0}rad`);
      // A jump would cut short the user's own zoom, or a drag that is about to begin.
      if (!following || map.isMoving() || map.getCanvas().matches(":active")) return;
      if (restMs() === 0 && pixel.dist(map.project(map.getCenter())) > 0.5) map.jumpTo({ center });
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
