// Draws the kinds of chart that charts.py describes.
"use strict";

const tone = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
const PLOTLY = { displayModeBar: false, showTips: false, doubleClick: false };

function frame(xaxis, yaxis, rest) {
  const axis = { gridcolor: tone("grid"), zerolinecolor: tone("edge"), automargin: true };
  yaxis = { ticklabelstandoff: 5, ...yaxis };
  return {
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: tone("font"), size: 12, color: tone("muted") },
    margin: { l: 52, r: 12, t: 26, b: 26 },
    hovermode: "x unified",
    hoverlabel: { bgcolor: tone("raised"), font: { color: tone("text") }, namelength: 40 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: { ...axis, spikethickness: 1, spikecolor: tone("muted"), ...xaxis },
    yaxis: { ...axis, fixedrange: true, hoverformat: ".5~g", ...yaxis },
    ...rest,
  };
}

function named(labels) {
  const step = Math.ceil(labels.length / 40);
  const tickvals = labels.map((_, k) => k).filter((k) => k % step === 0);
  const ticktext = tickvals.map((k) => labels[k].short);
  return { tickvals, ticktext, ticks: "", fixedrange: true, showgrid: false, zeroline: false };
}

const FIGURES = {
  lines({ lines, bands, refits, probability, hover }, zoom) {
    const traces = lines.flatMap(({ name, color, x, y, tail }, k) => {
      const shared = { legendgroup: String(k), legendrank: k, marker: { color, size: 6 } };
      const area = probability ? { fill: "tozeroy", fillcolor: `${color}33` } : {};
      const mode = x.length > 1 ? "lines" : "markers";
      const final = { ...shared, ...area, name, x, y, mode, line: { color, width: k ? 1.3 : 1.8 } };
      const loose = { ...shared, showlegend: false, line: { color, width: 1.3, dash: "dot" } };
      const link = { x: [...x.slice(-1), ...tail.x], y: [...y.slice(-1), ...tail.y] };
      const marker = { color, size: 7, symbol: "circle-open" };
      if (!tail.x.length) return [final];
      return [
        final,
        { ...loose, ...link, mode: "lines", hoverinfo: "skip" },
        { ...loose, ...tail, marker, mode: "markers", name: `${name} (not final)` },
      ];
    });
    const shapes = bands.map(({ from, to, level }) => ({
      type: "rect", layer: "below", x0: from, x1: to, yref: "paper", y0: 0, y1: 1,
      fillcolor: tone(level), opacity: 0.18, line: { color: tone(level), width: 1 },
    }));
    shapes.push(...refits.map((x) => ({
      type: "line", x0: x, x1: x, yref: "paper", ysizemode: "pixel", yanchor: 0, y0: 0, y1: 6,
      line: { color: tone("muted"), width: 1.5 },
    })));
    const yaxis = probability ? { range: [0, 1.02], tickformat: ".0%", hoverformat: ".1%" } : {};
    const xaxis = { type: "date", hoverformat: hover, ...(zoom && { range: [...zoom] }) };
    const layout = frame(xaxis, yaxis, { shapes, showlegend: lines.length > 1 });
    layout.legend.tracegroupgap = 0;
    if (!layout.showlegend) layout.margin.t = 8;
    return [traces.reverse(), layout];
  },

  fan(fan) {
    const { observed, color } = fan;
    const drawn = (name) => ({
      x: [...observed.x.slice(-1), ...fan.targets],
      y: [...observed.y.slice(-1), ...fan[name]],
      mode: "lines",
      hoverinfo: "skip",
      line: { width: 0 },
    });
    const band = (low, high, alpha) => [
      drawn(low),
      { ...drawn(high), fill: "tonexty", fillcolor: color + alpha },
    ];
    const told = (name) => ({
      name, x: fan.targets, y: fan[name], mode: "markers", marker: { color, opacity: 0 },
    });
    const traces = [
      ...band("q05", "q95", "30"),
      ...band("q25", "q75", "55"),
      { ...drawn("q50"), line: { color, width: 1.8 } },
      ...["q95", "q75", "q50", "q25", "q05"].map(told),
      { ...observed, name: "observed", mode: "lines", line: { color: tone("text"), width: 1.4 } },
    ];
    const xaxis = { type: "date", hoverformat: fan.hover, fixedrange: true };
    return [traces, frame(xaxis, {}, { showlegend: false, margin: { l: 52, r: 12, t: 8, b: 26 } })];
  },

  bars({ columns, rows, values, colors }) {
    const traces = rows.map((row, k) => ({
      type: "bar",
      name: row.full,
      y: values[k],
      marker: { color: colors[k] },
      hovertext: columns.map((column) => column.full),
      hoverinfo: "text+y+name",
    }));
    const bargap = columns.length < 5 ? 0.6 : 0.25;
    return [traces, frame(named(columns), {}, { bargap, hovermode: "closest" })];
  },

  map({ columns, rows, values }) {
    const trace = {
      type: "heatmap",
      z: values,
      zmid: 0,
      colorscale: [[0, "#e8923f"], [0.5, tone("raised")], [1, "#3d9bf5"]],
      colorbar: { thickness: 8, outlinewidth: 0 },
      xgap: columns.length > 40 ? 0 : 2,
      ygap: 2,
      text: rows.map((row) => columns.map((column) => `${row.full}, ${column.full}`)),
      hovertemplate: "%{text}: %{z:.3~g}<extra></extra>",
      hoverongaps: false,
    };
    const cells = rows.flatMap((_, y) => values[y].map((value, x) => ({ x, y, value })));
    const annotations = (columns.length > 8 ? [] : cells)
      .filter(({ value }) => value != null)
      .map(({ x, y, value }) => ({
        x, y, text: value.toFixed(2), showarrow: false, font: { color: tone("text") },
      }));
    const yaxis = { ...named(rows), autorange: "reversed" };
    const margin = { l: 52, r: 12, t: 8, b: 26 };
    const layout = frame(named(columns), yaxis, { annotations, margin, hovermode: "closest" });
    return [[trace], layout];
  },
};

/** The charts of one view. Each keeps its element between updates, and is drawn only if changed. */
class Gallery {
  /** `onZoom` is told the chosen times, or null. */
  constructor(onZoom) {
    this.onZoom = onZoom;
    this.panels = new Map();
    this.dragging = false;
    this.release = () => (this.dragging = false);
    addEventListener("pointerup", this.release);
  }

  panel(chart) {
    if (!this.panels.has(chart.id)) {
      const plot = h("div.plot", { pointerdown: () => (this.dragging = true) });
      this.panels.set(chart.id, h(`section.panel.chart.${chart.kind}`, h("div"), plot));
    }
    return this.panels.get(chart.id);
  }

  /** Call it once the panels are in the document, since Plotly measures them. */
  draw(charts, zoom) {
    for (const [id, panel] of this.panels) {
      if (charts.some((chart) => chart.id === id)) continue;
      Plotly.purge(panel.lastChild);
      this.panels.delete(id);
    }
    for (const chart of charts) {
      const [top, plot] = this.panel(chart).children;
      fill(top, [chart.title, chart.note], () => heading(chart.title, chart.note));
      const key = JSON.stringify([chart, zoom, plot.clientWidth, plot.clientHeight]);
      if (key === plot.shown) continue;
      const [traces, layout] = FIGURES[chart.kind](chart.data, zoom);
      layout.legend.uirevision = "kept"; // lines that the user has hidden stay hidden
      Object.assign(layout, { width: plot.clientWidth, height: plot.clientHeight });
      Plotly.react(plot, traces, layout, PLOTLY);
      if (!plot.shown && chart.kind === "lines") this.listen(plot);
      plot.shown = key;
    }
  }

  listen(plot) {
    plot.on("plotly_doubleclick", () => this.onZoom(null));
    plot.on("plotly_relayout", (change) => {
      if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) {
        this.onZoom([...plot.layout.xaxis.range]);
      }
    });
  }

  close() {
    this.draw([]);
    removeEventListener("pointerup", this.release);
  }
}
