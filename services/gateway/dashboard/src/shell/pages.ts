import { Activity, Bell, CalendarDays, ChartLine, Map, type LucideIcon } from "lucide-react";
import type { ComponentType } from "react";
import { AlertsPage } from "../pages/alerts/AlertsPage";
import { DailyPage } from "../pages/daily/DailyPage";
import { MapPage } from "../pages/map/MapPage";
import { PipelinePage } from "../pages/pipeline/PipelinePage";
import { TrendsPage } from "../pages/trends/TrendsPage";

export interface Page {
  /** The page's address is `#/name`. */
  name: string;
  title: string;
  Icon: LucideIcon;
  Content: ComponentType;
}

/** The pages, in the order of their tabs and number keys. The first is the home page. */
export const PAGES: readonly [Page, ...Page[]] = [
  { name: "map", title: "Map", Icon: Map, Content: MapPage },
  { name: "alerts", title: "Alerts", Icon: Bell, Content: AlertsPage },
  { name: "trends", title: "Trends", Icon: ChartLine, Content: TrendsPage },
  { name: "daily", title: "Daily", Icon: CalendarDays, Content: DailyPage },
  { name: "pipeline", title: "Pipeline", Icon: Activity, Content: PipelinePage },
];
