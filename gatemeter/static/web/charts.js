// Draws each [data-chart] from the JSON beside it. Plotly is large, so only such pages fetch it.
(() => {
  const address = document.currentScript.dataset.library;
  const colours = ["#0b6577", "#e8890c", "#7048a8", "#2f9e44", "#c2255c", "#52616b"];
  // Plotly adds styles for maps, which our policy refuses, unless an element has this id already.
  const mapStyles = "9f215cf04c5486422605d13261cb87401f4e7763b6296af81e98efbc0130da53";
  let loading;

  const library = () => (loading ??= new Promise((resolve) => {
    document.head.append(Object.assign(document.createElement("template"), { id: mapStyles }));
    document.head.append(Object.assign(document.createElement("script"), { src: address, onload: resolve }));
  }));

  // Plotly reads names and labels as markup.
  const plain = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

  const fill = (at) => ({ marker: { color: colours[at] } });
  const waterfall = ({ values }, unit) => ({
    type: "waterfall",
    measure: values.map((_, at) => (at && at < values.length - 1 ? "relative" : "absolute")),
    text: values.map((value) => value?.toLocaleString("en-AU", { minimumFractionDigits: unit === "$" ? 2 : 0 })),
    textposition: "outside",
    cliponaxis: false,
    hoverinfo: "skip",
    totals: fill(0),
    decreasing: fill(1),
    increasing: fill(2),
    connector: { line: { color: colours[5], width: 1 } },
  });

  // Small steps would be lost beside large totals, so the axis may leave zero out if it is far away.
  function closeUp({ values }) {
    let level = 0;
    const levels = values.slice(0, -1).map((value) => (level += value));
    const [low, high] = [Math.min(...levels), Math.max(...levels)];
    const room = (high - low) * 0.4 || Math.abs(high) * 0.1 || 1;
    const isFar = Math.min(Math.abs(low), Math.abs(high)) > 4 * (high - low);
    return { tickformat: ",~f", ...(isFar && { range: [low - room, high + room] }) };
  }

  const trace = (series, x, unit) => ({
    x,
    y: series.values,
    name: plain(series.name),
    ...(series.kind === "bar"
      ? { type: "bar" }
      : { type: "scatter", mode: x.length < 15 ? "lines+markers" : "lines", line: { width: 1.5 } }),
    ...(series.kind === "area" && { fill: "tozeroy" }),
    ...(series.kind === "stack" && { stackgroup: "all" }),
    ...(series.kind === "waterfall" && waterfall(series, unit)),
  });

  async function draw(box) {
    const figures = JSON.parse(box.parentElement.querySelector("script").textContent);
    const x = figures.x.map(plain);
    const days = x.every((value) => /^\d{4}-\d\d-\d\d$/.test(value));
    const oneDay = x.every((value) => /^[\d-]{10}T/.test(value) && value.startsWith(x[0].slice(0, 10)));
    const fewWhole = figures.series.every(({ kind, values }) => kind === "bar" && values.every((n) => Number.isInteger(n) && n >= 0 && n < 6));
    const steps = figures.series.find(({ kind }) => kind === "waterfall");
    await library();
    await Plotly.newPlot(box, figures.series.map((series) => trace(series, x, figures.unit)), {
      colorway: colours,
      barmode: "relative",
      hovermode: "x unified",
      showlegend: !steps,
      legend: { orientation: "h", y: 1.02, yanchor: "bottom" },
      margin: { t: 10, r: 10, b: 10, l: 10 },
      font: { family: getComputedStyle(box).fontFamily, color: "#37434a" },
      xaxis: { automargin: true, showgrid: false, ticks: "outside", ...(steps && { type: "category" }), ...(oneDay && { tickformat: "%H:%M" }), ...(days && { tickformat: "%e %b", dtick: 864e5 * Math.ceil(x.length / 8) }) },
      yaxis: { automargin: true, fixedrange: true, rangemode: "tozero", ...(fewWhole && { dtick: 1 }), ...(steps && closeUp(steps)), title: { text: plain(figures.unit) } },
    }, { displayModeBar: false, responsive: true });
    if (figures.links.length) {
      box.on("plotly_click", ({ points }) => location.assign(figures.links[points[0].pointIndex]));
    }
    box.dataset.chart = "drawn";
  }

  htmx.onLoad((content) => content.querySelectorAll('[data-chart=""]').forEach(draw));
})();
