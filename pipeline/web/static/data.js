// Where the views get their data: from the server, or from inside a report.
"use strict";

const PATIENCE_MS = 10000;

class Unreachable extends Error {}

async function ask(path, query = []) {
  // Built without the address's user and password, which `fetch` refuses.
  const url = new URL(path, location.origin + location.pathname);
  url.search = new URLSearchParams(query);
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (!response.ok) throw new Error(`status ${response.status}`);
    return await response.json();
  } catch (error) {
    throw new Unreachable(error.message);
  }
}

class ServerData {
  overview() {
    return ask("api/overview");
  }

  async series({ monitors, live }) {
    const key = JSON.stringify([live.run, monitors.map((card) => card.version)]);
    if (key !== this.key) Object.assign(this, { lines: await ask("api/series"), key });
    return this.lines;
  }

  monitor(name, { last, zoom, series }) {
    const rows = zoom ? [["from", zoom[0]], ["to", zoom[1]]] : [["last", last]];
    return ask("api/monitor", [["name", name], ...rows, ...series.map((one) => ["series", one])]);
  }

  alert(id) {
    return ask("api/alert", [["id", id]]);
  }
}

/** The same choices, made among what the report holds. */
class ReportData {
  constructor(report) {
    this.report = report;
  }

  overview() {
    return this.report.overview;
  }

  series() {
    return this.report.series;
  }

  monitor(name, { last, zoom, series }) {
    const { columns, alerts: _, ...rest } = this.report.monitors[name];
    const chosen = present(series.map((one) => columns.find((column) => column.series === one)));
    if (!chosen.length) chosen.push(...columns.slice(0, 1));
    const view = structuredClone({ ...rest, columns: chosen });
    const [from, to] = zoom ?? [view.ranges[last] ?? "", "~"];
    for (const { kind, data } of [...view.charts, ...view.columns.flatMap((c) => c.charts)]) {
      if (kind !== "lines") continue;
      for (const line of data.lines) {
        const inside = (_, k) => (line.x[k + 1] ?? "~") > from && (line.x[k - 1] ?? "") < to;
        if (line.x.at(-1) > to) line.tail = { x: [], y: [] };
        Object.assign(line, { x: line.x.filter(inside), y: line.y.filter(inside) });
      }
      data.marks &&= data.marks.filter(({ x }) => x >= from && x <= to);
      data.refits &&= data.refits.filter((x) => x >= from && x <= to);
      data.bands = data.bands
        .filter((band) => band.to >= from && band.from <= to)
        .map((band) => ({ ...band, from: band.from < from ? from : band.from }));
    }
    return view;
  }

  alert(id) {
    const episodes = Object.values(this.report.monitors).flatMap((monitor) => monitor.alerts);
    return episodes.find((episode) => episode.id === id) ?? null;
  }
}
