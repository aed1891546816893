
(() => {
  "use strict";
  const data = JSON.parse(document.getElementById("data").textContent);
  const [GREY, GRID, RED, BLUE, GREEN] = ["#5d656c", "#e4e6e8", "#b3261e", "#0b63b6", "#a9c5a0"];
  const FONT = "12px system-ui, sans-serif";
  const times = Object.values(data.times).filter((t) => t.length);
  const first = Math.min(...times.map((t) => t[0]));
  const last = Math.max(...times.map((t) => t.at(-1)), first + 1e-3);
  const charts = [];

  const numberText = (x) => {
    if (x == null) return "–";
    const extreme = x !== 0 && (Math.abs(x) >= 1e12 || Math.abs(x) < 1e-4);
    return extreme ? x.toExponential(2) : String(+x.toPrecision(12));
  };
  const iso = (t) => new Date(t * 1000).toISOString().replace("T", " ").replace(/(\.000)?Z/, "");
  const timeText = (t) => (data.calendar ? iso(t) : `${numberText(t)} s`);

  // Ticks are placed and written in UTC, whatever the zone of the browser.
  const STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
  const DAYS = [1, 2, 4, 7, 14, 28, 56, 91, 182, 364, 1820, 18200, 182000].map((d) => d * 86400);
  const calendarAxis = {
    incrs: [0.001, 0.01, 0.1, 0.5, ...STEPS, ...DAYS],
    values: (chart, ticks, axis, space, step) =>
      ticks.map((t, index) => {
        const [day, clock] = iso(t).split(" ");
        if (step >= 86400) return day;
        const shown = step >= 60 ? clock.slice(0, 5) : clock;
        return index && iso(ticks[index - 1]).startsWith(day) ? shown : `${day} ${shown}`;
      }),
  };
  const secondsAxis = { values: (chart, ticks) => ticks.map(timeText) };

  function zoom(min, max) {
    for (const chart of charts) chart.setScale("x", { min, max });
  }

  function line(ctx, from, to, dashed) {
    ctx.setLineDash(dashed ? [4 * devicePixelRatio, 3 * devicePixelRatio] : []);
    ctx.beginPath();
    ctx.moveTo(...from);
    ctx.lineTo(...to);
    ctx.stroke();
  }

  function markAlarms(chart, concerns) {
    const { ctx, bbox } = chart;
    const x = (t) => Math.max(chart.valToPos(t, "x", true), bbox.left - 2);
    const [top, bottom, right] = [bbox.top, bbox.top + bbox.height, bbox.left + bbox.width];
    let labelled = -Infinity;
    data.alarms.forEach((alarm, index) => {
      if (!concerns(alarm)) return;
      const [start, end] = [x(alarm.start), x(alarm.end ?? last)];
      if (end < bbox.left || x(alarm.onset ?? alarm.start) > right) return;
      ctx.fillStyle = `${RED}1a`;
      ctx.fillRect(start, top, Math.min(end, right) - start, bbox.height);
      ctx.fillStyle = ctx.strokeStyle = RED;
      if (start > labelled) {
        line(ctx, [start, top], [start, bottom], false);
        if (alarm.onset != null) line(ctx, [x(alarm.onset), top], [x(alarm.onset), bottom], true);
        const { width } = ctx.measureText(` ${index + 1} `);
        const left = start + width > right && start <= right ? start - width : start;
        ctx.fillText(` ${index + 1}`, left, top + 5 * devicePixelRatio);
        labelled = start + width;
      } else {
        ctx.fillRect(start, top, devicePixelRatio, 4 * devicePixelRatio);
      }
    });
  }

  function markThreshold({ ctx, bbox, valToPos }) {
    const y = valToPos(1, "y", true);
    ctx.strokeStyle = "#22262a";
    line(ctx, [bbox.left, y], [bbox.left + bbox.width, y], true);
  }

  const inPlot = (draw) => (chart) => {
    const { ctx, bbox } = chart;
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    Object.assign(ctx, { lineWidth: devicePixelRatio, textAlign: "left", textBaseline: "top" });
    ctx.font = `600 ${12 * devicePixelRatio}px system-ui, sans-serif`;
    draw(chart);
    ctx.restore();
  };

  function addChart(parent, title, curves, { t = times[0], scale, axis, height, draw }) {
    const figure = document.getElementById(parent).appendChild(document.createElement("figure"));
    const caption = figure.appendChild(document.createElement("figcaption"));
    caption.appendChild(document.createElement("b")).textContent = title;
    const readout = caption.appendChild(document.createElement("span"));
    const look = { stroke: GREY, font: FONT, grid: { stroke: GRID, width: 1 }, ticks: { show: false } };
    const showValues = ({ cursor: { idx } }) => {
      const known = curves.filter((curve) => curve.values[idx] != null);
      const parts = known.map((curve) => `${curve.label} ${numberText(curve.values[idx])}`);
      readout.textContent = idx == null ? "" : [timeText(t[idx]), ...parts].join(" · ");
    };
    const options = {
      width: figure.clientWidth,
      height,
      padding: [8, 40, 0, 0],
      legend: { show: false },
      cursor: { y: false, sync: { key: "all" } },
      scales: { x: { time: false, min: first, max: last }, y: scale },
      axes: [
        { ...look, size: 28, space: 130, ...(data.calendar ? calendarAxis : secondsAxis) },
        { ...look, size: 92, space: 26, values: (_, ticks) => ticks.map(numberText), ...axis },
      ],
      series: [{}, ...curves.map(({ values, ...style }) => ({ ...style, points: lonePoints(style, values) }))],
      hooks: { draw: [inPlot(draw)], setCursor: [showValues] },
    };
    charts.push(new uPlot(options, [t, ...curves.map((curve) => curve.values)], figure));
  }

  // A value between two missing ones has no line to show it.
  function lonePoints({ stroke }, values) {
    const isLone = (i) => values[i] != null && values[i - 1] == null && values[i + 1] == null;
    const lone = [...values.keys()].filter(isLone);
    return { show: false, size: 3, stroke, fill: stroke, filter: () => (lone.length ? lone : null) };
  }

  function addScore(parent, title, values, height) {
    const top = (max) => 10 ** Math.max(Math.ceil(Math.log10(max ?? 1)), 1);
    const decades = (chart, axis, min, max) => {
      const every = Math.ceil(Math.log10(max) / 3);
      return [-2, -1, 0, 1, 2, 3].map((power) => 10 ** (power * every)).filter((y) => y >= min && y <= max);
    };
    addChart(parent, title, [{ label: "score", stroke: GREY, values }], {
      height,
      scale: { distr: 3, range: (chart, min, max) => [0.01, top(max)] },
      axis: {
        splits: decades,
        filter: (chart, ticks) => ticks,
        values: (chart, ticks) => ticks.map((y) => (y === 1 ? "threshold" : `${numberText(y)} ×`)),
      },
      draw: (chart) => {
        markAlarms(chart, (alarm) => parent === "overview" || alarm.detectors.includes(title));
        markThreshold(chart);
      },
    });
  }

  function addSignal({ channel, name, title, measured, corrected, expected, limits: [low, high] }) {
    const curves = [{ label: "measured", stroke: GREY, values: measured }];
    if (expected) curves.unshift({ label: "others say", stroke: GREEN, width: 2, values: expected });
    if (corrected) curves.push({ label: "published", stroke: BLUE, width: 1.5, values: corrected });
    const range = (chart, min, max) => {
      if (min == null) return [0, 1];
      [min, max] = [min, max].map((y) => Math.min(Math.max(y, low), high));
      const margin = 0.08 * (max - min) || 0.05 * Math.abs(max) || 1;
      return [min - margin, max + margin];
    };
    const concerns = (alarm) =>
      alarm.channel === channel && (!alarm.signals.length || alarm.signals.includes(name));
    const draw = (chart) => markAlarms(chart, concerns);
    addChart("signals", title, curves, { t: data.times[channel], height: 170, scale: { range }, draw });
  }

  document.getElementById("statistics").hidden = !data.scores.length;
  if (!times.length) return;
  for (const { name, values } of data.scores) {
    if (name === "score") addScore("overview", "Largest statistic", values, 140);
    else addScore("scores", name, values, 150);
  }
  data.signals.forEach(addSignal);

  document.getElementById("reset").addEventListener("click", () => zoom(first, last));
  for (const button of document.querySelectorAll("[data-alarm]")) {
    button.addEventListener("click", () => {
      const { onset, start, end } = data.alarms[button.dataset.alarm];
      const [from, to] = [Math.min(onset ?? start, start), end ?? last];
      const margin = Math.max((to - from) / 2, (30 * (last - first)) / times[0].length);
      zoom(Math.max(from - margin, first), Math.min(to + margin, last));
    });
  }
  addEventListener("resize", () => {
    for (const chart of charts) {
      chart.setSize({ width: chart.root.parentNode.clientWidth, height: chart.height });
    }
  });
})();
