// Gets the data, from the server once a second or from inside a report, and shows the chosen view.
"use strict";

const POLL_MS = 1000, PATIENCE_MS = 10000, COLUMNS = 3;
const part = (id) => document.getElementById(id);
const report = part("report") && JSON.parse(part("report").textContent);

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

function fromServer(name, { last, zoom, series }) {
  const rows = zoom ? [["from", zoom[0]], ["to", zoom[1]]] : [["last", last]];
  return ask("api/monitor", [["name", name], ...rows, ...series.map((one) => ["series", one])]);
}

/** The same choice, made among what the report holds. */
function fromReport(name, { last, zoom, series }) {
  const view = structuredClone(report.monitors[name]);
  const chosen = [...new Set([...series, ...view.series])].slice(0, COLUMNS);
  view.columns = chosen.map((one) => view.columns.find((column) => column.series === one));
  const [from, to] = zoom ?? [view.ranges[last] ?? "", "~"];
  for (const { kind, data } of [...view.charts, ...view.columns.flatMap((c) => c.charts)]) {
    if (kind !== "lines") continue;
    for (const line of data.lines) {
      const inside = (_, k) => (line.x[k + 1] ?? "~") > from && (line.x[k - 1] ?? "") < to;
      Object.assign(line, { x: line.x.filter(inside), y: line.y.filter(inside) });
    }
    data.bands = data.bands
      .filter((band) => band.to >= from)
      .map((band) => ({ ...band, from: band.from < from ? from : band.from }));
  }
  return view;
}

function pulse(live) {
  if (!live) return h("span.note", "Report");
  const state = (style, text) => h(`span.state.${style}`, text);
  const time = h("time", `${new Date(1000 * live.now).toISOString().slice(11, 19)} UTC`);
  const backlog = live.unrouted == null ? null : h("span.note", `input lag ${count(live.unrouted)}`);
  if (live.troubles.length) return [state("alert", "Unhealthy"), time];
  if (live.loading) return [state("watch", "Loading"), time];
  if (live.replayed == null) return [backlog, state("calm", "Live"), time];
  if (live.replayed === 1) return state("", "Replay finished");
  return state("calm", `Replaying ${Math.floor(100 * live.replayed)}%`);
}

function showFrame({ name, monitors, live }, chosen) {
  const open = monitors.flatMap((card) => card.open).length;
  document.title = `${open ? `(${open}) ` : ""}${name} · comove`;
  fill(part("name"), name, () => name);
  const tabs = monitors.map((card) => [card.name, card.name, worst(card.open)]);
  const tab = ([target, text, level]) =>
    h(`a.${level ?? ""}`, { href: linkTo(target), "aria-current": target === chosen }, text);
  fill(part("tabs"), [tabs, chosen], () => [["", "Overview"], ...tabs].map(tab));
  fill(part("pulse"), live ?? null, () => pulse(live));
  const loading = "Reading the results so far. Until that is done, what you see is not current.";
  const troubles = (live?.troubles ?? []).map((text) => ["alert", `Trouble: ${text}.`]);
  notify(troubles.length || !live?.loading ? troubles : [["watch", loading]]);
}

function notify(notices) {
  fill(part("notices"), notices, () => notices.map(([level, text]) => h(`p.${level}`, text)));
}

let view, viewName, timer, heard, busy = false, again = false;

async function update() {
  const overview = report?.overview ?? (await ask("api/overview"));
  heard = Date.now();
  const chosen = overview.monitors.find((card) => linkTo(card.name) === location.hash)?.name ?? "";
  if (chosen !== viewName) {
    view?.close();
    const load = report ? fromReport : fromServer;
    view = chosen ? new MonitorView(chosen, load, refresh, report) : new Overview(report);
    viewName = chosen;
    part("main").replaceChildren(view.node);
    scrollTo(0, 0);
  }
  showFrame(overview, chosen);
  await view.update(overview);
}

/** A wall display that has lost its server must not go on looking calm. */
function showFailure(error) {
  const since = heard ? ` What you see is ${age((Date.now() - heard) / 1000)} old.` : "";
  const what = error instanceof Unreachable ? "comove does not answer" : "The page has failed";
  notify([["alert", `${what} (${error.message}).${since} Trying again.`]]);
  fill(part("pulse"), "lost", () => h("span.state.alert", "Disconnected"));
  if (!(error instanceof Unreachable)) reportError(error);
}

async function refresh() {
  again = busy;
  if (busy) return;
  busy = true;
  clearTimeout(timer);
  const ok = await update().then(() => true, showFailure);
  document.body.classList.toggle("lost", !ok);
  busy = false;
  if (again) refresh();
  else if (!report) timer = setTimeout(refresh, POLL_MS);
}

document.body.classList.toggle("paper", Boolean(report));
for (const event of ["hashchange", "resize", "pointerup"]) {
  addEventListener(event, () => setTimeout(refresh));
}
refresh();
