import { Marker, type PositionAnchor } from "maplibre-gl";
import { useEffect, useImperativeHandle, useLayoutEffect, useState, type ReactNode, type Ref } from "react";
import { createPortal } from "react-dom";
import type { LatLon } from "../lib/geo";
import { useMap } from "./context";

interface Props {
  at: LatLon;
  anchor?: PositionAnchor;
  /** A pin with a higher level covers pins with lower levels. */
  level?: number;
  /** Lets the parent move the pin on every frame without a render. */
  ref?: Ref<Marker>;
  children: ReactNode;
}

/** Shows its children at a position on the map. */
export function Pin({ at: { latitude, longitude }, anchor = "center", level = 0, ref, children }: Props): ReactNode {
  const map = useMap();
  const [marker] = useState(() => {
    const element = document.createElement("div");
    element.className = "pin";
    element.style.zIndex = String(level);
    // Without this role, MapLibre would announce the element as a marker and hide its content from screen readers.
    element.role = "presentation";
    return new Marker({ element, anchor, subpixelPositioning: true });
  });
  useImperativeHandle(ref, () => marker, [marker]);
  useLayoutEffect(() => void marker.setLngLat([longitude, latitude]), [marker, latitude, longitude]);
  useEffect(() => {
    marker.addTo(map);
    return () => void marker.remove();
  }, [marker, map]);
  return createPortal(children, marker.getElement());
}
