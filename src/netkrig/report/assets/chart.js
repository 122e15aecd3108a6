// Lines, bands and dots on linear, logarithmic or time axes.
(() => {
  const { el, svg, number, colour, key, extent, tip } = netkrig;
  const MARGIN = { left: 60, right: 18, top: 10, bottom: 44 };
  const TIME_STEPS = [1, 5, 15, 30, 60, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200]
    .concat([1, 2, 7, 14, 30, 91, 365].map((days) => days * 86400));
  const iso = (seconds) => new Date(seconds * 1000).toISOString().replace("T", " ");

  function multiples(step, low, high) {
    const first = Math.ceil(low / step);
    return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step || 0);
  }

  function linearTicks(low, high, count) {
    const power = 10 ** Math.floor(Math.log10((high - low) / count));
    const step = [1, 2, 5, 10].map((m) => m * power).find((s) => (high - low) / s <= count);
    return multiples(step, low, high).map((v) => [v, v.toLocaleString("en", { maximumSignificantDigits: 10 })]);
  }

  function logTicks(low, high, count) {
    const powers = multiples(Math.ceil((high - low) / count), Math.floor(low), high);
    const factors = 2 * (high - low) <= count ? [1, 2, 5] : [1];
    const values = powers.flatMap((p) => factors.map((f) => f * 10 ** p))
      .filter((v) => Math.log10(v) >= low && Math.log10(v) <= high);
    return values.length > 1 ? values.map((v) => [v, number(v)]) : linearTicks(10 ** low, 10 ** high, count);
  }

  function timeTicks(low, high, count) {
    const step = TIME_STEPS.find((s) => (high - low) / s <= count) ?? (high - low) / count;
    const label = (t) =>
      step >= 30 * 86400 ? iso(t).slice(0, 10)
        : t % 86400 === 0 ? new Date(t * 1000).toUTCString().slice(5, 11).replace(/^0/, "")
        : iso(t).slice(11, step < 60 ? 19 : 16);
    return multiples(step, low, high).map((t) => [t, label(t)]);
  }

  // An axis that maps `values` onto the pixels `from` to `to`, with a tick about every `gap`.
  function axis({ scale, zero }, values, from, to, gap) {
    const warp = (v) => (v == null ? NaN : scale === "log" ? Math.log10(v) : v);
    let [low, high] = extent(values.concat(zero ? [0] : []).map(warp));
    const flat = high - low <= 1e-9 * Math.abs(high);
    const pad = flat ? (scale === "time" ? 60 : Math.abs(high) / 10 || 1) : (high - low) * 0.03;
    [low, high] = [low === 0 && scale !== "log" ? 0 : low - pad, high + pad];
    const ticks = { linear: linearTicks, log: logTicks, time: timeTicks }[scale];
    return {
      at: (v) => from + ((warp(v) - low) / (high - low)) * (to - from),
      ticks: ticks(low, high, Math.max(3, Math.abs(to - from) / gap)),
      say: (v) => (scale === "time" ? `${iso(v).slice(0, 19)} UTC` : number(v)),
    };
  }

  // Split points into the runs between gaps.
  function runs(points, usable) {
    const found = [[]];
    for (const point of points) usable(point) ? found.at(-1).push(point) : found.push([]);
    return found.filter((run) => run.length);
  }
  const trace = (run, y) => run.map((p) => `${p.x.toFixed(1)},${p[y].toFixed(1)}`).join(" ");

  function marks({ style }, points, paint) {
    const lines = runs(points, (p) => Number.isFinite(p.x + p.y));
    const joined = style !== "dots" && style !== "rings";
    const dotted = style === "marked" || !joined ? lines : lines.filter((run) => run.length === 1);
    const ring = style === "rings";
    return [
      runs(points, (p) => Number.isFinite(p.x + p.low + p.high)).map((run) => svg("polygon", {
        points: `${trace(run, "high")} ${trace(run.reverse(), "low")}`,
        fill: paint, stroke: paint, "stroke-width": run.length === 1 ? 8 : 0, opacity: 0.18,
      })),
      (joined ? lines : []).map((run) => svg("polyline", {
        points: trace(run, "y"), fill: "none", stroke: paint, "stroke-linejoin": "round",
        "stroke-width": style === "dashed" ? 1.4 : 1.9, "stroke-dasharray": style === "dashed" ? "5 4" : null,
      })),
      dotted.flat().map((p) => svg("circle", {
        cx: p.x, cy: p.y, r: ring ? 6 : 3.5, fill: ring ? "none" : paint, stroke: ring ? paint : null,
        "stroke-width": 1.6, "fill-opacity": joined ? 1 : 0.8,
      })),
    ].flat();
  }

  function frame(spec, x, y, width, height) {
    const bottom = height - MARGIN.bottom, middle = { "text-anchor": "middle" };
    return [
      y.ticks.map(([v, label]) => [
        svg("line", { x1: MARGIN.left, x2: width - MARGIN.right, y1: y.at(v), y2: y.at(v), stroke: "var(--line)" }),
        svg("text", { x: MARGIN.left - 8, y: y.at(v) + 4, "text-anchor": "end" }, label),
      ]),
      x.ticks.map(([v, label]) => [
        svg("line", { x1: x.at(v), x2: x.at(v), y1: bottom, y2: bottom + 5, stroke: "var(--muted)" }),
        svg("text", { x: x.at(v), y: bottom + 19, ...middle }, label),
      ]),
      svg("line", { x1: MARGIN.left, x2: width - MARGIN.right, y1: bottom, y2: bottom, stroke: "var(--muted)" }),
      svg("text", { x: (MARGIN.left + width) / 2, y: height - 5, ...middle }, spec.x.label),
      svg("text", { transform: `translate(12 ${bottom / 2}) rotate(-90)`, ...middle }, spec.y.label),
    ].flat(2);
  }

  function describe({ series, i }, x, y) {
    const band = series.low?.[i] == null ? "" : ` (${y.say(series.low[i])} to ${y.say(series.high[i])})`;
    return `${series.labels[i] ?? series.name}\n${x.say(series.x[i])}: ${y.say(series.y[i])}${band}`;
  }

  netkrig.kinds.chart = (element, spec, width) => {
    const shown = (s) => s.y.some((v, i) => v != null && s.x[i] != null && (spec.y.scale !== "log" || v > 0));
    if (!spec.series.some(shown)) return element.replaceChildren(el("p", {}, "Nothing to show yet."));
    const height = Math.max(240, Math.min(340, width * 0.62));
    const x = axis(spec.x, spec.series.flatMap((s) => s.x), MARGIN.left, width - MARGIN.right, 70);
    const heights = spec.series.flatMap((s) => s.y.concat(s.low ?? [], s.high ?? []));
    const y = axis(spec.y, heights, height - MARGIN.bottom, MARGIN.top, 36);
    const points = spec.series.map((series) => series.x.map((v, i) => ({
      series, i, x: x.at(v), y: y.at(series.y[i]), low: y.at(series.low?.[i]), high: y.at(series.high?.[i]),
    })));
    const cursor = svg("circle", { r: 0, fill: "none", stroke: "var(--ink)", "stroke-width": 1.5 });

    function point(event) {
      const box = picture.getBoundingClientRect();
      let nearest = null, best = event.type === "pointerleave" ? 0 : 60;
      for (const p of points.flat()) {
        const distance = Math.hypot(p.x - event.clientX + box.left, p.y - event.clientY + box.top);
        if (distance < best) [nearest, best] = [p, distance];
      }
      const place = { cx: nearest?.x ?? 0, cy: nearest?.y ?? 0, r: nearest ? 5 : 0 };
      for (const name in place) cursor.setAttribute(name, place[name]);
      tip(event, nearest && describe(nearest, x, y));
    }

    const picture = svg(
      "svg",
      { width, height, role: "img", "aria-label": `${spec.y.label} against ${spec.x.label}`, onpointermove: point, onpointerleave: point },
      frame(spec, x, y, width, height),
      spec.series.map((series, i) => marks(series, points[i], colour(i))),
      cursor,
    );
    const keys = spec.series.map((s, i) => s.name && shown(s) && key(s.name, colour(i), s.style));
    element.replaceChildren(el("div", { class: "legend" }, keys), picture);
  };
})();
