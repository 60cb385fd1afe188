import { keepPreviousData, useQuery } from "@tanstack/react-query";
import type { Feature, Position } from "geojson";
import type { MapLayerMouseEvent } from "maplibre-gl";
import { useEffect, useMemo, useState, type ReactNode } from "react";
import { createPortal } from "react-dom";
import { api, body } from "../../../api/client";
import type { Cell } from "../../../api/types";
import { number } from "../../../lib/format";
import { useSignal } from "../../../lib/signal";
import { colour, theme } from "../../../lib/theme";
import { useSession } from "../../../live/session";
import { useMap, useOverlay, type OverlayLayer } from "../../../map/context";
import { Pin } from "../../../map/Pin";
import { useView } from "../../../map/useView";
import { Problem } from "../../../ui/controls";
import { METRIC_NAMES, METRICS, useCellChoice, type Metric } from "./metrics";

const MAX_CELLS = 20_000;

const layers = (): OverlayLayer[] => [
  {
    type: "fill",
    paint: { "fill-color": ["get", "colour"], "fill-opacity": 0.8, "fill-outline-color": colour("ground") },
  },
];

/** Returns a cell's polygon. It repeats the first corner, because the API's boundaries are not closed. */
export function hexagon(boundary: Position[], properties: Feature["properties"] = {}): Feature {
  return {
    type: "Feature",
    properties,
    geometry: { type: "Polygon", coordinates: [[...boundary, ...boundary.slice(0, 1)]] },
  };
}

/** Draws the hexagons in view, coloured by the chosen metric, and their legend. */
export function CellLayer(): ReactNode {
  const map = useMap();
  const { clock } = useSession();
  const { metric: name, ...choice } = useCellChoice();
  const metric: Metric | null = name && METRICS[name];
  const currentTheme = useSignal(theme);
  const colours = metric?.colours[currentTheme];
  const query = { ...choice, bbox: useView().join(","), limit: MAX_CELLS };
  const { data, error } = useQuery({
    queryKey: ["cells", query],
    queryFn: ({ signal }) => body(api.GET("/api/v1/cells", { params: { query }, signal })),
    enabled: metric !== null,
    refetchInterval: 10_000,
    gcTime: 0,
    placeholderData: keepPreviousData,
  });

  const { features, breaks } = useMemo(() => {
    if (!metric || !data) return { features: [], breaks: [] };
    const valued = data.cells.flatMap((cell) => {
      const value = metric.value(cell);
      return typeof value === "number" ? [{ cell, value }] : [];
    });
    const breaks = metric.breaks(valued.map(({ value }) => value));
    const classOf = (value: number): number => breaks.filter((each) => value >= each).length;
    return {
      breaks,
      features: valued.map(({ cell, value }) =>
        hexagon(cell.boundary, { h3: cell.h3, colour: colours?.[classOf(value)] }),
      ),
    };
  }, [metric, data, colours]);
  useOverlay("cells", features, layers);

  const [hovered, setHovered] = useState<unknown>(null);
  useEffect(() => {
    if (!metric) return;
    const point = (event: MapLayerMouseEvent): void => setHovered(event.features?.[0]?.properties.h3);
    const listeners = [
      map.on("mousemove", "cells-0", point),
      map.on("click", "cells-0", point),
      map.on("mouseleave", "cells-0", () => setHovered(null)),
    ];
    return () => listeners.forEach((listener) => listener.unsubscribe());
  }, [map, metric]);

  if (!metric) return null;
  const cell = data?.cells.find(({ h3 }) => h3 === hovered);
  const newest = data?.cells.reduce((ms, each) => Math.max(ms, each.timestamp_ms), 0);
  return (
    <>
      {cell && <CellTip cell={cell} />}
      {createPortal(
        <section className="legend panel floating" aria-label="Legend">
          <h2>
            {metric.label} {newest ? <time>at {clock.time(newest).slice(0, 5)}</time> : null}
          </h2>
          <small>{metric.unit}</small>
          {features.length > 0 && (
            <ol>
              {colours?.map((each, index) => (
                <li key={each} style={{ borderColor: each }}>
                  <span>{breaks[index - 1]}</span>
                </li>
              ))}
            </ol>
          )}
          {data && features.length === 0 && <p>Nothing here yet. Cells fill as each minute closes.</p>}
          {data?.next_cursor && <p>Zoom in to see every cell.</p>}
          <Problem error={error} />
        </section>,
        map.getContainer(),
      )}
    </>
  );
}

function CellTip({ cell }: { cell: Cell }): ReactNode {
  return (
    <Pin at={cell} anchor="bottom" level={4}>
      <dl className="cell-tip panel floating" role="tooltip">
        {METRIC_NAMES.map((name) => {
          const value = cell[name];
          return (
            <div key={name}>
              <dt>{METRICS[name].label}</dt>
              <dd>{typeof value !== "number" ? "–" : name === "speed" ? `${number(value)} km/h` : number(value, 2)}</dd>
            </div>
          );
        })}
      </dl>
    </Pin>
  );
}
