import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { api, body } from "../../api/client";
import { download } from "../../api/download";
import { number } from "../../lib/format";
import { updateParams, navigate, useParam } from "../../lib/route";
import { useSession } from "../../live/session";
import { Panel, TaxiId } from "../../ui/blocks";
import { DownloadButton, Problem } from "../../ui/controls";
import { TaxiFilter } from "../../ui/filters";
import { playTaxi } from "../map/links";
import { DayTable } from "./DayTable";

const REFRESH_MS = 15_000;

export function DailyPage(): ReactNode {
  const { clock } = useSession();
  const taxiId = useParam("taxi");
  return (
    <main className="page">
      <div className="toolbar">
        <h1>Daily report</h1>
        <span className="muted wide-only">Days end at midnight in {clock.timeZone}</span>
        <TaxiFilter />
      </div>
      {taxiId ? <TaxiDays key={taxiId} title="This taxi's days" query={{ taxi_id: taxiId }} /> : <FleetDays />}
    </main>
  );
}

function FleetDays(): ReactNode {
  const { data, error } = useQuery({
    queryKey: ["fleet-daily"],
    queryFn: () => body(api.GET("/api/v1/fleet/daily")),
    refetchInterval: REFRESH_MS,
  });
  const date = useParam("date") ?? data?.days.at(-1)?.date;
  const save = (): Promise<void> =>
    download("fleet-daily.csv", () =>
      api.GET("/api/v1/fleet/daily", { params: { query: { format: "csv" } }, parseAs: "blob" }),
    );
  return (
    <>
      <Panel wide title="The fleet" aside={<DownloadButton label="CSV" save={save} />}>
        <Problem error={error} />
        <DayTable
          days={data?.days}
          heading="Date"
          name={(day) => (
            <>
              {day.date} <small>{number(day.taxis)} taxis</small>
            </>
          )}
          sortKey={(day) => day.date}
          isCurrent={(day) => day.date === date}
          pageLength={10}
          onChoose={(day) => updateParams({ date: day.date })}
        />
      </Panel>
      {date && <TaxiDays key={date} title={`Taxis on ${date}`} query={{ from: date, to: date }} />}
    </>
  );
}

/** Shows the days of one taxi, or the taxis of one day. */
function TaxiDays({
  title,
  query,
}: {
  title: string;
  query: { taxi_id?: string; from?: string; to?: string };
}): ReactNode {
  const { clock } = useSession();
  const { data, error } = useQuery({
    queryKey: ["daily", query],
    queryFn: ({ signal }) => body(api.GET("/api/v1/daily", { params: { query }, signal })),
    refetchInterval: REFRESH_MS,
  });
  const oneTaxi = query.taxi_id !== undefined;
  const save = (): Promise<void> =>
    download(`daily-${query.taxi_id ?? query.from ?? ""}.csv`, (cursor) =>
      api.GET("/api/v1/daily", { params: { query: { ...query, format: "csv", cursor } }, parseAs: "blob" }),
    );
  return (
    <Panel wide title={title} aside={<DownloadButton label="CSV" save={save} />}>
      <Problem error={error} />
      <DayTable
        days={data?.days}
        heading={oneTaxi ? "Date" : "Taxi"}
        name={(day) => (oneTaxi ? day.date : <TaxiId id={day.taxi_id} />)}
        sortKey={(day) => (oneTaxi ? day.date : day.taxi_id)}
        firstSort={oneTaxi ? undefined : "Distance"}
        pageLength={50}
        onChoose={({ taxi_id, date }) =>
          oneTaxi
            ? playTaxi(taxi_id, clock.fromField(`${date}T00:00`), clock.fromField(`${date}T23:59:59`))
            : navigate("daily", { taxi: taxi_id })
        }
      />
      {data?.next_cursor && (
        <p className="empty">These are the first {number(data.days.length)} by id. The CSV has them all.</p>
      )}
    </Panel>
  );
}
