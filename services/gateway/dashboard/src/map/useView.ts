import { useEffect, useState } from "react";
import type { Bounds } from "../lib/geo";
import { useMap } from "./context";

/** Returns a box that contains the map's view. It is snapped to a coarse grid, so most small moves do not change it. */
export function useView(): Bounds {
  const map = useMap();
  const [view, setView] = useState(() => snap(map.getBounds().toArray().flat()));
  useEffect(() => {
    const moved = map.on("moveend", () => {
      const next = snap(map.getBounds().toArray().flat());
      setView((before) => (String(before) === String(next) ? before : next));
    });
    return () => moved.unsubscribe();
  }, [map]);
  return view;
}

function snap([west = 0, south = 0, east = 0, north = 0]: number[]): Bounds {
  const step = 2 ** Math.floor(Math.log2(Math.max(east - west, 1e-4) / 4));
  const down = (degrees: number, limit: number): number => Math.max(-limit, (Math.floor(degrees / step) - 1) * step);
  return [down(west, 180), down(south, 90), -down(-east, 180), -down(-north, 90)];
}
