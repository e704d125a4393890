// Draws each chart, and fits it to its width: on a phone, on a desk and on paper.
const NARROW = 480, LETTER = 6.6, PAGE_HEIGHT = 900, DAY = 1440;
const charts = [...document.querySelectorAll(".chart")];
const drawnAs = new Map();
const isPrinting = () => document.documentElement.classList.contains("print");
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function clockTime(minutes) {
  return [Math.floor(minutes % DAY / 60), minutes % 60].map((n) => String(n).padStart(2, "0")).join(":");
}

// The axis counts periods. Its ticks stand at the starts of periods, at round clock times.
function timeTicks({ step, offset, hasDays }, [low, high], width) {
  const [from, to] = [low, high].map((period) => offset + (period - 0.5) * step);
  const least = (to - from) / Math.max(width / 54, 2);
  const every = [5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 720, ...[1, 2, 7, 14, 30, 60, 120, 365].map((n) => n * DAY)]
    .find((minutes) => minutes >= Math.max(least, step)) ?? DAY * Math.ceil(least / DAY);
  const tickvals = [], ticktext = [];
  for (let minutes = Math.max(Math.ceil(from / every), 0) * every; minutes < to; minutes += every) {
    const day = `day ${Math.floor(minutes / DAY) + 1}`, namesDay = hasDays && (!tickvals.length || minutes % DAY === 0);
    tickvals.push((minutes - offset) / step + 0.5);
    ticktext.push(every >= DAY ? day : clockTime(minutes) + (namesDay ? `<br>${day}` : ""));
  }
  return { tickvals, ticktext };
}

function periodNames({ step, offset, hasDays }, periods) {
  return Object.fromEntries(periods.map((period) => {
    const minutes = offset + (period - 1) * step, day = hasDays ? `day ${Math.floor(minutes / DAY) + 1} ` : "";
    return [period, `period ${period}, ${day}${clockTime(minutes)}`];
  }));
}

function wrapped(name, letters) {
  const lines = name.match(new RegExp(`\\S.{0,${letters - 1}}(?=\\s|$)|\\S{1,${letters}}`, "gsu")) ?? [""];
  return lines.length > 4 ? [...lines.slice(0, 2), "…", lines.at(-1)] : lines;
}

// Long names take further lines, so that they leave the plot two thirds of the width.
function wrapRows(layout, rows, width) {
  const labels = rows.map((name) => wrapped(name, Math.floor(width / 3 / LETTER)));
  const lines = Math.max(...labels.map((label) => label.length));
  layout.height = Math.max(layout.height, rows.length * (13 * lines + 1) + 110);
  Object.assign(layout.yaxis, {
    tickmode: "array",
    tickvals: rows.map((_, row) => row),
    ticktext: labels.map((label) => label.map(literal).join("<br>")),
    tickfont: { size: 11 },
  });
}

function legendBelow(layout, data, width) {
  const names = data.filter((trace) => trace.showlegend !== false).map((trace) => trace.name ?? "");
  const widest = 50 + LETTER * Math.max(...names.map((name) => name.length));
  layout.height += 19 * Math.ceil(names.length / Math.max(Math.floor((width - 20) / widest), 1));
  layout.legend = { ...layout.legend, orientation: "h", x: 0, xref: "container", y: 0, yref: "container", yanchor: "bottom", font: { size: 11 } };
}

function draw(chart) {
  const width = Math.max(chart.clientWidth, 200), state = `${width} ${isPrinting()}`;
  if (drawnAs.get(chart) === state) return;
  const isFirst = !drawnAs.has(chart);
  drawnAs.set(chart, state);
  const { data, layout, frames, clock, rows } = JSON.parse(chart.nextElementSibling.textContent);
  const isNarrow = width < NARROW;
  if (layout.showlegend && (isNarrow || layout.legend?.yref === "container")) legendBelow(layout, data, width);
  if (isNarrow && rows) wrapRows(layout, rows, width);
  for (const map of isNarrow ? data.filter((trace) => trace.colorbar) : []) {
    Object.assign(map.colorbar, { orientation: "h", y: 1, yanchor: "bottom", title: { ...map.colorbar.title, side: "top" } });
    map.xgap = 0;
    layout.height += 60;
  }
  const plotWidth = width * (isNarrow && rows ? 0.62 : 0.8);
  if (clock) {
    Object.assign(layout.xaxis, timeTicks(clock, layout.xaxis.range, plotWidth));
    Object.assign(layout.xaxis, { hoverformat: "d", labelalias: periodNames(clock, data[0].x) });
  }
  if (isPrinting()) layout.height = Math.min(layout.height, PAGE_HEIGHT);
  // Under a finger, a drag scrolls the page. The chart's own buttons still offer to zoom.
  if (matchMedia("(any-pointer: coarse), (max-width: 640px)").matches && !isPrinting()) {
    layout.dragmode = false;
    layout.margin.t = Math.max(layout.margin.t, 28);
  }
  layout.width = width;
  chart.style.height = `${layout.height}px`;
  const config = { displaylogo: false, typesetMath: false, showSendToCloud: false,
                   modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };
  Plotly.react(chart, { data, layout, frames, config });
  if (clock && isFirst) {
    chart.on("plotly_relayout", (change) => {
      if (!Object.keys(change).some((key) => /^xaxis\.(auto)?range/.test(key))) return;
      const { tickvals, ticktext } = timeTicks(clock, chart.layout.xaxis.range, 0.7 * chart.clientWidth);
      Plotly.relayout(chart, { "xaxis.tickvals": tickvals, "xaxis.ticktext": ticktext });
    });
  }
}

// A long page opens after its first charts. The rest follow, those in view first.
function drawFor(milliseconds) {
  const end = performance.now() + milliseconds;
  for (const chart of charts) {
    draw(chart);
    if (performance.now() > end) return setTimeout(drawFor, 20, 50);
  }
}

const inView = new IntersectionObserver((entries) => {
  entries.forEach((entry) => entry.isIntersecting && draw(entry.target));
});
charts.forEach((chart) => inView.observe(chart));
addEventListener("resize", () => drawFor(50));
