// One monitor: its states, forecasts, fits, episodes and rejects.
"use strict";

class MonitorView {
  /** `load` gives the monitor's data for a choice, and `refresh` asks for an update now. */
  constructor(name, load, refresh, report) {
    Object.assign(this, { name, load, refresh });
    this.choice = { last: 0, zoom: null, series: [] };
    this.gallery = new Gallery((zoom) => this.choose({ zoom }));
    this.columns = [];
    this.parameters = h("div.stack.wide");
    this.parts = {
      top: h("div.top", h("div.title"), h("dl.numbers"), h("dl.facts")),
      notes: h("div.stack"),
      tools: h("div.tools"),
      states: h("div.row.states"),
      series: h("div.columns"),
      fit: h("div.row"),
      lists: h("div.pair"),
    };
    const scores = report ? scorecard(report, (title) => title.startsWith(`${name}: `)) : null;
    this.node = h("div.stack", Object.values(this.parts), scores);
  }

  choose(change) {
    Object.assign(this.choice, change);
    this.refresh();
  }

  async update({ monitors, rejects, live }) {
    const card = monitors.find((card) => card.name === this.name);
    const [title, numbers, details] = this.parts.top.children;
    fill(title, [describe(card), card.open, card.phase], () => [
      h("div.heading", h("h1", card.name), badge(card)),
      h("p.note", describe(card)),
    ]);
    fill(numbers, card.numbers, () => headline(card));
    fill(details, [card.version, live], () => facts(card, live));
    fill(this.parts.notes, [card.open, card.spark ? null : card], () => [
      card.open.length ? h("div.alarms", card.open.map(alarm)) : null,
      card.spark ? null : h("section.panel", waiting(card)),
    ]);

    const general = rejects.filter((reject) => reject.monitor == null);
    const key = JSON.stringify([live?.run, card.version, this.choice, general, innerWidth]);
    if (key === this.shown) return;
    const choice = structuredClone(this.choice);
    const view = await this.load(this.name, choice);
    // Drawing under a drag would cancel it.
    if (!this.node.isConnected || this.gallery.dragging) return;
    this.show(view, choice, general);
    this.shown = key;
  }

  show(view, choice, general) {
    const { parts, gallery } = this;
    const panels = (charts) => charts.map((chart) => gallery.panel(chart));
    const ranges = view.charts.length ? Object.keys(view.ranges).map(Number) : null;
    fill(parts.tools, [ranges, choice.last, choice.zoom], () => ranges && this.tools(ranges));
    arrange(parts.states, panels(view.charts));
    arrange(parts.fit, [...panels(view.fit_charts), this.parameters]);
    const shown = view.columns.map((column) => column.series);
    arrange(parts.series, view.columns.map(({ charts }, k) => {
      const node = (this.columns[k] ??= h("div.stack", h("div.picker")));
      const others = view.series.length > shown.length;
      fill(node.firstChild, [view.series, shown], () => others && this.picker(view, shown, k));
      arrange(node, [node.firstChild, ...panels(charts)]);
      return node;
    }));
    fill(this.parameters, view.parameters, () => parameterPanel(view.parameters));
    fill(parts.lists, [view.episodes, view.fits, view.rejects, general], () => [
      episodeList("Alert episodes", view.episodes, { named: false }),
      h("div.stack", fitList(view.fits), rejectList([...view.rejects, ...general], "")),
    ]);
    const own = view.columns.flatMap((column) => column.charts);
    gallery.draw([...view.charts, ...own, ...view.fit_charts], choice.zoom);
  }

  tools(ranges) {
    const { last, zoom } = this.choice;
    const button = (rows) => h(
      "button",
      {
        "aria-pressed": String(!zoom && last === rows),
        click: () => this.choose({ last: rows, zoom: null }),
      },
      rows ? `${count(rows)} rows` : "All",
    );
    const key = (level) => h("span.key", h(`i.${level}`), level);
    const hint = zoom ? "Zoomed in. Double-click to go back." : "Drag across a chart to zoom.";
    const keys = ["watch", "alert", "refit"].map(key);
    return [[...ranges, 0].map(button), h("span.note", hint), keys];
  }

  picker(view, shown, place) {
    const change = (event) => {
      this.choose({ series: shown.with(place, view.series[Number(event.target.value)]) });
    };
    const option = (name, value) => {
      const selected = name === shown[place];
      return h("option", { value, selected, disabled: !selected && shown.includes(name) }, name);
    };
    return h("select", { change, "aria-label": "Series" }, view.series.map(option));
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
      sparkline([{ color: tone("accent"), x: values.map((_, k) => k), y: values }]),
      h("span.note", `${number(Math.min(...known))} to ${number(Math.max(...known))}`),
    );
  };
  const note = `now, and over ${counted(parameters[0].values.length, "fit")}`;
  const tiles = h("div.parameters", parameters.map(tile));
  return h("section.panel", heading("Parameters across refits", note), tiles);
}

function fitList(fits) {
  const columns = [["Fit", "number"], ["Through"], ["Log-lik.", "number"], ["Outcome", "prose"]];
  const lines = fits.map((fit) => [
    fit.fit,
    fit.through,
    fit.loglik?.toFixed(1),
    h(`span.${fit.adopted ? "" : "behind"}`, fit.reason),
  ]);
  return listing("Recent fits", "", columns, lines, "None so far.");
}
