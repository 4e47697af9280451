// Draws each .plot from the JSON inside it. Its shape is the type plot in plot.go.

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const font = `11px ${colour("sans")}`;
const legendHeight = 22;

// uPlot's table of tick formats, with a 24-hour clock.
const timeTicks = [
  [86400, "{D} {MMM}", null, null, null, null, null, null, 1],
  [60, "{HH}:{mm}", "\n{D} {MMM}", null, "\n{D} {MMM}", null, null, null, 1],
  [0.001, "{HH}:{mm}:{ss}", "\n{D} {MMM}", null, "\n{D} {MMM}", null, null, null, 1],
];

function drawMarks(chart, marks) {
  const { ctx, bbox } = chart;
  const scale = uPlot.pxRatio;
  ctx.save();
  ctx.strokeStyle = ctx.fillStyle = colour("good");
  ctx.lineWidth = scale;
  ctx.setLineDash([4 * scale, 3 * scale]);
  ctx.font = `${11 * scale}px ${colour("sans")}`;
  ctx.textBaseline = "top";
  const lines = [[], [], []];
  for (const mark of marks) {
    const x = chart.valToPos(mark.at, "x", true);
    if (x < bbox.left || x > bbox.left + bbox.width) continue;
    ctx.beginPath();
    ctx.moveTo(x, bbox.top);
    ctx.lineTo(x, bbox.top + bbox.height);
    ctx.stroke();
    const flipped = x > bbox.left + bbox.width * 0.8;
    ctx.textAlign = flipped ? "right" : "left";
    // A label takes the first line on which it covers no other. With none free, it is left out.
    const start = x + (flipped ? -5 : 5) * scale;
    const width = ctx.measureText(mark.label).width;
    const [left, right] = flipped ? [start - width, start] : [start, start + width];
    const line = lines.findIndex((labels) => labels.every((other) => right < other.left || left > other.right));
    if (line < 0) continue;
    lines[line].push({ left, right });
    ctx.fillText(mark.label, start, bbox.top + line * 13 * scale);
  }
  ctx.restore();
}

function options(plot, size) {
  const format = (v) => (v == null ? "–" : plot.percent ? `${Math.floor(v * 1000 + 1e-6) / 10}%` : short.format(v));
  const axis = { font, stroke: () => colour("muted"), grid: { stroke: () => colour("faint-line"), width: 1 }, ticks: { show: false }, gap: 3 };
  const xAxis = plot.time
    ? { size: size.height < 120 ? 18 : 34, space: 80, values: timeTicks }
    : { size: 18, incrs: [1, 2, 5, 10, 20, 50, 100, 200, 500, 1e3, 2e3, 5e3, 1e4, 2e4, 5e4] };
  return {
    ...size,
    padding: [8, 16, 0, 0],
    cursor: { y: false },
    tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), "UTC"),
    scales: { x: { time: plot.time }, y: { range: (_chart, _min, max) => [0, plot.percent ? 1 : max * 1.15 || 1] } },
    axes: [
      { ...axis, ...xAxis },
      { ...axis, size: 46, gap: 7, space: 24, values: (_chart, ticks) => ticks.map(format) },
    ],
    series: [
      plot.time ? { label: "UTC", value: "{D} {MMM} {HH}:{mm}:{ss}" } : { label: "By position" },
      ...plot.series.map((s) => ({
        label: s.label,
        stroke: () => colour(s.colour),
        width: 1.6,
        points: { show: plot.time && plot.x.length < 30 },
        value: (_chart, v) => format(v),
      })),
    ],
    hooks: { draw: [(chart) => drawMarks(chart, plot.marks ?? [])] },
  };
}

const charts = new Map();

function drawNew() {
  for (const [box, { chart, observer }] of charts) {
    if (box.isConnected) continue;
    observer.disconnect();
    chart.destroy();
    charts.delete(box);
  }
  for (const box of document.querySelectorAll(".plot")) {
    if (charts.has(box)) continue;
    const plot = JSON.parse(box.querySelector("script").textContent);
    const size = () => ({ width: box.clientWidth, height: parseInt(getComputedStyle(box).minHeight) - legendHeight });
    const chart = new uPlot(options(plot, size()), [plot.x, ...plot.series.map((s) => s.values)], box);
    const observer = new ResizeObserver(() => box.clientWidth && box.clientWidth !== chart.width && chart.setSize(size()));
    observer.observe(box);
    charts.set(box, { chart, observer });
  }
}

drawNew();
document.addEventListener("htmx:afterSwap", drawNew);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => charts.forEach(({ chart }) => chart.redraw()));
