// What is drawn on a chart besides its curves: times in alarm, onsets and the threshold.

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

function within(plot, draw) {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  draw(ctx, bbox, (t) => Math.round(plot.valToPos(t, "x", true)));
  ctx.restore();
}

function dashed(ctx, from, to) {
  ctx.strokeStyle = colour("ink");
  ctx.lineWidth = devicePixelRatio;
  ctx.setLineDash([4 * devicePixelRatio, 3 * devicePixelRatio]);
  ctx.beginPath();
  ctx.moveTo(from[0] + 0.5, from[1] + 0.5);
  ctx.lineTo(to[0] + 0.5, to[1] + 0.5);
  ctx.stroke();
}

/** A bar along the top. The chart of a signal that is to blame is `tinted` as well. */
export function paintAlarms(plot, spans, tinted) {
  within(plot, (ctx, box, x) => {
    for (const [from, to] of spans) {
      const width = Math.max(x(to) - x(from), 2);
      ctx.fillStyle = colour("alarm-tint");
      if (tinted) ctx.fillRect(x(from), box.top, width, box.height);
      ctx.fillStyle = colour("alarm-bar");
      ctx.fillRect(x(from), box.top, width, 3 * devicePixelRatio);
    }
  });
}

/** Each onset is {t, label}. A label that would cover the one before is left out. */
export function paintOnsets(plot, onsets) {
  within(plot, (ctx, box, x) => {
    let free = box.left;
    ctx.font = `${11 * devicePixelRatio}px system-ui, sans-serif`;
    [ctx.fillStyle, ctx.textAlign, ctx.textBaseline] = [colour("ink"), "right", "top"];
    for (const { t, label } of onsets) {
      dashed(ctx, [x(t), box.top], [x(t), box.top + box.height]);
      const end = x(t) - 4 * devicePixelRatio;
      if (label && end - ctx.measureText(label).width > free) {
        ctx.fillText(label, end, box.top + 4 * devicePixelRatio);
      }
      free = Math.max(free, x(t));
    }
  });
}

/** Veil all but a stretch of time. */
export function paintOutside(plot, [from, to]) {
  within(plot, (ctx, box, x) => {
    [ctx.fillStyle, ctx.globalAlpha] = [colour("ground"), 0.8];
    ctx.fillRect(box.left, box.top, Math.max(x(from) - box.left, 0), box.height);
    ctx.fillRect(x(to), box.top, Math.max(box.left + box.width - x(to), 0), box.height);
    ctx.globalAlpha = 1;
    for (const t of [from, to]) dashed(ctx, [x(t), box.top], [x(t), box.top + box.height]);
  });
}

export function paintThreshold(plot, level) {
  const y = Math.round(plot.valToPos(level, "y", true));
  within(plot, (ctx, box) => dashed(ctx, [box.left, y], [box.left + box.width, y]));
}
