// One monitor: its prices, forecasts, states, fits, episodes and rejects.
"use strict";

function shadingKeys(charts) {
  const kinds = ({ data: { bands = [], marks = [], refits = [] } }) =>
    [bands.map((band) => band.level), marks.map((mark) => mark.kind), refits.map(() => "refit")];
  const drawn = new Set(present(charts.map(kinds)));
  return ["watch", "alert", "outage", "held", "rescaled", "refit"]
    .filter((kind) => drawn.has(kind))
    .map((kind) => h("span.key", h(`i.${kind}`), kind === "held" ? "held out" : kind));
}

function zoomHint(zoomed) {
  const text = zoomed ? "Zoomed in. Double-click to go back." : "Drag across a chart to zoom.";
  return h("span.note.hint.minor", text);
}

class MonitorView {
  /** `refresh` asks for an update now. */
  constructor(name, data, refresh) {
    Object.assign(this, { name, data, refresh, kind: "" });
    this.choice = { last: 0, zoom: null, series: [] };
    this.gallery = new Gallery((zoom) => this.choose({ zoom }));
    this.table = new SeriesTable({ narrow: true });
    this.parameters = h("div.stack.wide");
    this.nowcasts = [];
    this.parts = {
      top: h("div.top", h("div.title"), h("div.feed"), h("dl.facts")),
      alarms: h("div.alarms"),
      nowcasts: h("div.stack"),
      tools: h("div.tools"),
      market: h("div.market"),
      own: h("div.row.own"),
      model: h("h2.question", "The model"),
      notes: h("div.stack"),
      states: h("div.row.states"),
      fit: h("div.row"),
      scores: h("div.stack", data.report && scorecard(data.report, [name])),
      lists: h("div.pair", h("div.stack"), h("div.stack")),
    };
    this.node = h("div.stack", Object.values(this.parts));
  }

  choose(change) {
    Object.assign(this.choice, change);
    this.refresh();
  }

  async update(overview, { series }) {
    const { monitors, rejects, live } = overview, { parts } = this;
    const card = monitors.find((card) => card.name === this.name), feed = feedOf(card, live);
    const [title, state, details] = parts.top.children;
    fill(title, [describe(card), card.open, card.phase], () => [
      h("div.heading", h("h1", card.name), badge(card)),
      h("p.note", describe(card)),
    ]);
    fill(state, feed, () =>
      feed && [h(`b.state.${feed.style}`, feed.word), h("p.note", feed.text)]);
    fill(details, [card.version, live], () => facts(card, live));
    fill(parts.alarms, card.open, () => mostUrgent(card.open).map(alarm));
    fill(parts.notes, [card.caveat, card.phase === "running" || card], () => [
      card.phase !== "running" && h("section.panel", waiting(card)),
      card.caveat && h("p.panel.caveat", card.caveat),
    ]);

    this.choice.series = present([series]);
    const general = rejects.filter((reject) => reject.monitor == null);
    const asked = [this.choice, this.kind, innerWidth];
    const key = JSON.stringify([live?.run, card.version, general, asked]);
    if (key === this.shown) return;
    const choice = structuredClone(this.choice);
    const [view, lines] = await Promise.all([
      this.data.monitor(this.name, choice),
      this.data.series(overview),
    ]);
    // Drawing under a drag would cancel it.
    if (!this.node.isConnected || this.gallery.dragging) return;
    const own = lines.filter((line) => line.monitor === this.name);
    this.table.show({ lines: own, chosen: view.columns[0]?.series });
    this.show(view, choice, general);
    this.shown = key;
  }

  show(view, choice, general) {
    const { parts, gallery } = this;
    const panels = (charts) => charts.map((chart) => gallery.panel(chart));
    const own = view.columns[0]?.charts ?? [], timed = [...own, ...view.charts];
    const ranges = Object.keys(view.ranges).map(Number), keys = shadingKeys(timed);
    fill(parts.tools, [timed.length, ranges, choice, keys.map((key) => key.textContent)], () =>
      timed.length > 0 && [this.buttons(ranges), zoomHint(choice.zoom), keys]);
    arrange(parts.nowcasts, view.nowcasts.map((nowcast, k) => {
      const node = (this.nowcasts[k] ??= h("div.row", h("div.stack.grown")));
      fill(node.firstChild, nowcast, () => nowcastPanel(nowcast));
      arrange(node, [node.firstChild, ...panels(present([nowcast.chart]))]);
      return node;
    }));
    arrange(parts.market, own.length ? [...panels(own.slice(0, 1)), this.table.node] : []);
    arrange(parts.own, panels(own.slice(1)));
    arrange(parts.states, panels(view.charts));
    arrange(parts.fit, [...panels(view.fit_charts), this.parameters]);
    fill(this.parameters, view.parameters, () => parameterPanel(view.parameters));
    const [episodes, others] = parts.lists.children;
    fill(episodes, [view.episodes, this.kind], () => this.episodes(view.episodes));
    fill(others, [view.fits, view.rejects, general], () =>
      [fitList(view.fits), rejectList([...view.rejects, ...general], "")]);
    const paths = present(view.nowcasts.map((nowcast) => nowcast.chart));
    gallery.draw([...paths, ...timed, ...view.fit_charts], choice.zoom);
  }

  buttons(ranges) {
    const { last, zoom } = this.choice;
    return [...ranges, 0].map((rows) => h(
      "button",
      {
        "aria-pressed": String(!zoom && last === rows),
        click: () => this.choose({ last: rows, zoom: null }),
      },
      rows ? `${count(rows)} rows` : "All",
    ));
  }

  episodes(episodes) {
    const kinds = [...new Set(episodes.map((episode) => episode.kind))].sort();
    const of = (kind) => episodes.filter((episode) => !kind || episode.kind === kind);
    const change = ({ target }) => {
      this.kind = target.value;
      this.refresh();
    };
    const option = (value) => {
      const text = `${value || "All kinds"} (${count(of(value).length)})`;
      return h("option", { value, selected: value === this.kind }, text);
    };
    const options = ["", ...kinds].map(option);
    const tools = kinds.length > 1 && h("select", { change, "aria-label": "Kind" }, options);
    return episodeList("Alert episodes", of(this.kind), { named: false, tools });
  }

  close() {
    this.gallery.close();
  }
}

function parameterPanel(parameters) {
  if (!parameters.length) return null;
  const tile = ({ name, values }) => {
    const known = values.filter((value) => value != null);
    return h(
      "div.parameter",
      h("dl", figure(name, number(values.at(-1)))),
      values.length > 1 && [
        sparkline([{ color: tone("accent"), x: values.map((_, k) => k), y: values }]),
        h("span.note", `${number(Math.min(...known))} to ${number(Math.max(...known))}`),
      ],
    );
  };
  const note = `now, and over ${counted(parameters[0].values.length, "fit")}`;
  const tiles = h("div.parameters", parameters.map(tile));
  return h("section.panel", heading("Parameters across refits", note), tiles);
}
