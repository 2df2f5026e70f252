// Keeps charts in their elements between updates.
"use strict";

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
      // On a touch screen a drag must scroll the page.
      if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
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
