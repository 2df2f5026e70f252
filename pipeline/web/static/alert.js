// One episode: what it said, why, and the prices that it is about.
"use strict";

/** The charts of states that bear on an episode, beside its prices. */
function bearsOn({ kind, subject, series }, { data: { states = [] } }) {
  const risk = `crash_risk.${series[0]}`;
  const wanted = { "crash-risk": [risk], burst: [risk], bubble: [subject, risk] }[kind];
  if (kind === "dislocation") return states.length === 1 && states[0] === `cycle.${subject}`;
  return (wanted ?? [subject]).some((name) => states.includes(name));
}

class AlertView {
  constructor(id, data, refresh) {
    Object.assign(this, { id, data, zoom: null });
    this.gallery = new Gallery((zoom) => {
      this.zoom = zoom;
      refresh();
    });
    this.parts = {
      top: h("div.stack"),
      tools: h("div.tools"),
      market: h("div.market"),
      others: h("div.row.own"),
    };
    this.facts = h("section.panel.evidence");
    this.node = h("div.stack", Object.values(this.parts));
  }

  async update({ monitors, live }) {
    const versions = monitors.map((card) => card.version), { parts, gallery, zoom } = this;
    const key = JSON.stringify([live?.run, live?.loading, versions, zoom, innerWidth]);
    if (key === this.shown) return;
    const episode = await this.data.alert(this.id);
    fill(parts.top, episode ?? [live?.loading], () =>
      episode ? summary(episode) : unknownAlert(this.id, live?.loading));
    if (!episode) return;
    const span = zoom ?? episode.window;
    const choice = { zoom: span, series: episode.series };
    const view = span && (await this.data.monitor(episode.monitor, choice));
    if (!this.node.isConnected || gallery.dragging) return;
    const charts = view ? this.charts(episode, view) : [], keys = shadingKeys(charts);
    fill(this.facts, episode, () => evidence(episode));
    fill(parts.tools, [Boolean(view), zoom, keys.map((one) => one.textContent)], () =>
      view ? [zoomHint(zoom), keys] : h("span.note", "The page has no rows of that time."));
    const panels = charts.map((chart) => gallery.panel(chart));
    arrange(parts.market, [...panels.slice(0, 1), this.facts]);
    arrange(parts.others, panels.slice(1));
    gallery.draw(charts, span);
    this.shown = key;
  }

  /** They show this episode alone. */
  charts(episode, { columns, charts }) {
    const prices = columns.map((column) => column.charts[0]);
    const states = [...columns.flatMap((column) => column.charts), ...charts]
      .filter((chart) => bearsOn(episode, chart));
    const { bands, moments } = episode;
    return [...prices, ...new Map(states.map((chart) => [chart.data.states[0], chart])).values()]
      .map((chart) => ({ ...chart, data: { ...chart.data, bands, moments, refits: [] } }));
  }

  close() {
    this.gallery.close();
  }
}

function summary(episode) {
  const { monitor, kind, level, message, opened, closed } = episode;
  return h(
    `section.panel.summary.${closed ? "" : level}`,
    h(
      "div.heading",
      pill(episode, `${kind} ${level}`),
      h("a", { href: linkTo(monitor) }, monitor),
      h("span.note", `${opened} ${closed ? `to ${closed}` : "and still open"}`),
    ),
    h("h1", message),
  );
}

function evidence({ evidence: figures, events, message }) {
  const event = ({ state, level, time, message: words }) => h(
    "div.event",
    h(`b.state.${state === "closed" ? "idle" : level}`, state),
    h("span.note", time),
    words !== message && h("p.note", words),
  );
  const list = h("dl", figures.map(([name, text]) => figure(name, text)));
  return [
    figures.length > 0 && [h("h2", "Evidence"), list],
    h("h2", "Course"),
    events.map(event),
  ];
}

function unknownAlert(id, loading) {
  const why = loading
    ? "The page is still reading the results so far."
    : "It may be older than the episodes that the page keeps, or belong to another run.";
  const title = h("b", loading ? "Looking for the alert" : "There is no such alert here");
  return h("section.panel", h("div.waiting", title, id, h("span", why)));
}
