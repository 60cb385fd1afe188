import { Marker, type PositionAnchor } from "maplibre-gl";
import { useEffect, useImperativeHandle, useLayoutEffect, useState, type ReactNode, type Ref } from "react";
import { createPortal } from "react-dom";
import type { Place } from "../lib/geo";
import { useMap } from "./context";

interface Props {
  at: Place;
  anchor?: PositionAnchor;
  /** Higher pins cover lower ones. */
  level?: number;
  /** For moving the pin on every frame, with no render. */
  ref?: Ref<Marker>;
  children: ReactNode;
}

/** Fixes its children to a place on the map. */
export function Pin({ at: { latitude, longitude }, anchor = "center", level = 0, ref, children }: Props): ReactNode {
  const map = useMap();
  const [marker] = useState(() => {
    const element = document.createElement("div");
    element.className = "pin";
    element.style.zIndex = String(level);
    // Without a role of its own, MapLibre would announce it as a marker and hide what is in it.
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
