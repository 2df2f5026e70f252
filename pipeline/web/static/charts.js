// Draws the kinds of chart that views/ describes.
"use strict";

const tone = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
const PLOTLY = { displayModeBar: false, showTips: false, doubleClick: false };

function frame(xaxis, yaxis, rest) {
  const axis = { gridcolor: tone("grid"), zerolinecolor: tone("edge"), automargin: true };
  yaxis = { ticklabelstandoff: 5, separatethousands: true, minexponent: 6, ...yaxis };
  return {
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: tone("font"), size: 12, color: tone("muted") },
    margin: { l: 44, r: 12, t: 26, b: 26 },
    hovermode: "x unified",
    hoverlabel: { bgcolor: tone("raised"), font: { color: tone("text") }, namelength: 40 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: { ...axis, spikethickness: 1, spikecolor: tone("muted"), ...xaxis },
    yaxis: { ...axis, fixedrange: true, hoverformat: ",.7~r", ...yaxis },
    ...rest,
  };
}

function named(labels) {
  const step = Math.ceil(labels.length / 40);
  const tickvals = labels.map((_, k) => k).filter((k) => k % step === 0);
  const ticktext = tickvals.map((k) => labels[k].short);
  const plain = { ticks: "", fixedrange: true, showgrid: false, zeroline: false };
  return { tickvals, ticktext, autotickangles: [0, 90], ticklabeloverflow: "allow", ...plain };
}

function timeAxis({ hover, breaks }, rest) {
  return { type: "date", hoverformat: hover, rangebreaks: structuredClone(breaks), ...rest };
}

/** Held values and splits sit on a scale of their own, so that they cannot stretch the chart. */
function markTraces(marks) {
  const styles = { held: ["x", "alert", "held out"], rescaled: ["diamond", "muted", "rescaled"] };
  return Object.entries(styles).flatMap(([kind, [symbol, color, name]]) => {
    const own = marks.filter((mark) => mark.kind === kind);
    if (!own.length) return [];
    return {
      name, x: own.map((mark) => mark.x), y: own.map(() => 0.96), yaxis: "y2",
      text: own.map((mark) => mark.text), hovertemplate: "%{text}<extra></extra>",
      mode: "markers", marker: { symbol, size: 10, color: tone(color) }, cliponaxis: false,
    };
  });
}

const FIGURES = {
  lines(data, zoom) {
    const { lines, bands, refits = [], marks = [], moments = [], probability } = data;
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
    shapes.push(...moments.map(({ x }) => ({
      type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1,
      line: { color: tone("text"), width: 1, dash: "dot" },
    })));
    const annotations = moments.map(({ x, text }, k) => ({
      x, text, yref: "paper", y: 1, yanchor: "bottom", showarrow: false,
      xanchor: k < moments.length - 1 ? "right" : k ? "left" : "center",
      font: { color: tone("text") },
    }));
    const yaxis = probability ? { range: [0, 1.02], tickformat: ".0%", hoverformat: ".1%" } : {};
    const whole = lines.flatMap(({ x, tail }) => [...x.slice(0, 1), ...x.slice(-1), ...tail.x]);
    const ends = [...whole, ...marks.map((mark) => mark.x)].sort();
    const range = zoom ? [...zoom] : marks.length && ends.length > 1 && [ends[0], ends.at(-1)];
    const layout = frame(timeAxis(data, range && { range }), yaxis, {
      shapes,
      annotations,
      showlegend: lines.length > 1,
      yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    });
    layout.legend.tracegroupgap = 0;
    if (!layout.showlegend && !moments.length) layout.margin.t = 8;
    if (moments.length) layout.margin.r = 52; // a fresh alert is labelled at the very edge
    if (layout.showlegend && moments.length) layout.legend.y = 1.1;
    return [[...traces.reverse(), ...markTraces(marks)], layout];
  },

  nowcast({ x, mean, q05, q95 }) {
    const color = tone("accent"), line = { shape: "hv", width: 0, color };
    const traces = [
      { name: "q05", x, y: q05, mode: "lines", line },
      { name: "q95", x, y: q95, mode: "lines", line, fill: "tonexty", fillcolor: `${color}30` },
      { name: "nowcast", x, y: mean, mode: "lines+markers", line: { ...line, width: 2 } },
    ];
    const xaxis = { type: "date", fixedrange: true };
    const margin = { l: 44, r: 12, t: 8, b: 26 };
    return [traces, frame(xaxis, { hoverformat: ".3~g" }, { showlegend: false, margin })];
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
    const yaxis = fan.percent ? { tickformat: ".2~%", hoverformat: ".2%" } : {};
    const margin = { l: 44, r: 12, t: 8, b: 26 };
    const xaxis = timeAxis(fan, { fixedrange: true });
    return [traces, frame(xaxis, yaxis, { showlegend: false, margin })];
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
    const margin = { l: 44, r: 12, t: 8, b: 26 };
    const layout = frame(named(columns), yaxis, { annotations, margin, hovermode: "closest" });
    return [[trace], layout];
  },
};
