// Every pair as a cell of a canvas, with filters by name, zoom by dragging, and clicks.
(() => {
  const { el, number, key, shorten, tip } = netkrig;
  const [NO_PATH, MEASURED, STALE] = [0, 2, 3];
  const STATES = ["", "estimated", "measured", "stale: an end has stopped answering"];
  const RAMP = [[232, 244, 222], [160, 214, 190], [72, 168, 196], [36, 102, 172], [22, 40, 106]];
  const FONT = "11px system-ui, sans-serif";

  const bytes = (text) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0));
  // Values arrive as IEEE half-precision floats.
  const HALVES = Float32Array.from({ length: 1 << 16 }, (_, bits) => {
    const sign = bits >> 15 ? -1 : 1, power = (bits >> 10) & 31, rest = (bits & 1023) / 1024;
    return power === 31 ? NaN : sign * (power ? 1 + rest : 2 * rest) * 2 ** (power - 15);
  });
  const floats = (text) => Float32Array.from(new Uint16Array(bytes(text).buffer), (bits) => HALVES[bits]);

  function shade(share) {
    const at = Math.max(0, Math.min(1, share || 0)) * (RAMP.length - 1), i = Math.min(Math.floor(at), RAMP.length - 2);
    return RAMP[i].map((low, c) => low + (RAMP[i + 1][c] - low) * (at - i));
  }

  function decode(spec) {
    const [state, values] = [bytes(spec.state), floats(spec.values)];
    const sorted = values.filter((value, i) => state[i] && Number.isFinite(value)).sort();
    // The top of the scale leaves out the largest 1%, so that one outlier does not wash out the rest.
    const top = sorted[Math.ceil((sorted.length - 1) * 0.99)];
    return { state, values, low: floats(spec.low), high: floats(spec.high), bottom: sorted[0], top, clipped: top < sorted.at(-1) };
  }

  // The places in `names` that pass the filter and lie inside the zoom.
  function visible(names, filter, zoom) {
    const text = filter.value.trim().toLowerCase();
    return [...names.keys()].filter((i) => names[i].toLowerCase().includes(text) && (zoom?.has(names[i]) ?? true));
  }

  function arrange(view) {
    const { spec, width } = view;
    const rows = visible(spec.rows, view.from, view.zoom?.rows), columns = visible(spec.columns, view.to, view.zoom?.columns);
    const pen = view.canvas.getContext("2d");
    pen.font = FONT;
    const margin = (names) => Math.max(...names.map((name) => pen.measureText(shorten(name, 20)).width)) + 12;
    const left = Math.ceil(margin(spec.rows)), top = Math.ceil(margin(spec.columns));
    const w = Math.min(72, (width - left) / columns.length), h = Math.min(34, w * 1.5 + 8, 760 / rows.length);
    return { rows, columns, left, top, w: rows.length > 60 && columns.length > 60 ? Math.min(w, h * 1.4) : w, h };
  }

  function paintCells(pen, view, theme) {
    const { cells, spec, grid: { rows, columns, left, top, w, h } } = view;
    const image = new ImageData(columns.length, rows.length), marked = [];
    rows.forEach((row, r) => columns.forEach((column, c) => {
      const at = row * spec.columns.length + column, state = cells.state[at];
      if (state === NO_PATH) return;
      const share = (cells.values[at] - cells.bottom) / (cells.top - cells.bottom);
      if (Number.isFinite(cells.values[at])) image.data.set([...shade(share), 255], 4 * (r * columns.length + c));
      if (state >= MEASURED || w >= 44) marked.push([left + c * w, top + r * h, state, cells.values[at], share]);
    }));
    const small = new OffscreenCanvas(columns.length, rows.length);
    small.getContext("2d").putImageData(image, 0, 0);
    pen.imageSmoothingEnabled = false;
    pen.drawImage(small, left, top, w * columns.length, h * rows.length);

    const numbered = w >= 44 && h >= 16, radius = Math.min(4, Math.min(w, h) * 0.3);
    pen.textAlign = "center";
    for (const [x, y, state, value, share] of marked) {
      pen.fillStyle = theme(state === STALE ? "--stale" : "--c1");
      if (state === STALE || (state === MEASURED && radius < 1.2)) pen.fillRect(x, y, w, h);
      else if (state === MEASURED) {
        pen.beginPath();
        pen.arc(x + (numbered ? 8 : w / 2), y + h / 2, radius, 0, 2 * Math.PI);
        pen.fill();
      }
      pen.fillStyle = state === STALE ? theme("--ink") : share > 0.55 ? "#fff" : "#1c2430";
      if (numbered) pen.fillText(number(value), x + w / 2, y + h / 2);
    }
  }

  function paintNames(pen, { spec, grid: { rows, columns, left, top, w, h } }, theme) {
    pen.fillStyle = theme("--muted");
    pen.textAlign = "right";
    for (let r = 0; r < rows.length; r += Math.ceil(13 / h)) {
      pen.fillText(shorten(spec.rows[rows[r]], 20), left - 6, top + (r + 0.5) * h);
    }
    pen.textAlign = "left";
    pen.rotate(-Math.PI / 2);
    for (let c = 0; c < columns.length; c += Math.ceil(13 / w)) {
      pen.fillText(shorten(spec.columns[columns[c]], 20), 6 - top, left + (c + 0.5) * w);
    }
    pen.rotate(Math.PI / 2);
  }

  function paint(view) {
    const { canvas, spec } = view, { rows, columns, left, top, w, h } = (view.grid = arrange(view));
    const empty = !rows.length || !columns.length;
    view.reset.hidden = !view.zoom;
    view.hint.textContent = empty ? "No site has such a name." : `${spec.note} Rows are sources. Drag to zoom.`;
    canvas.hidden = empty;
    if (empty) return;
    const width = left + w * columns.length, height = top + h * rows.length + 6;
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    canvas.style.width = `${width}px`;
    const pen = canvas.getContext("2d"), styles = getComputedStyle(canvas);
    const theme = (name) => styles.getPropertyValue(name);
    pen.scale(devicePixelRatio, devicePixelRatio);
    [pen.font, pen.textBaseline] = [FONT, "middle"];
    paintCells(pen, view, theme);
    paintNames(pen, view, theme);
  }

  // The cell nearest to the pointer, and its pair if the pointer is on a path.
  function locate(event, { canvas, spec, cells, grid: { rows, columns, left, top, w, h } }) {
    const box = canvas.getBoundingClientRect(), x = event.clientX - box.left, y = event.clientY - box.top;
    const raw = [Math.floor((y - top) / h), Math.floor((x - left) / w)];
    const [r, c] = [rows, columns].map((all, i) => Math.max(0, Math.min(all.length - 1, raw[i])));
    const at = rows[r] * spec.columns.length + columns[c], onPath = r === raw[0] && c === raw[1] && cells.state[at];
    return { x, y, r, c, at, pair: onPath ? { src: spec.rows[rows[r]], dst: spec.columns[columns[c]] } : null };
  }

  function describe({ at, pair }, { cells, spec }) {
    const band = cells.high[at] > cells.low[at] ? ` (${number(cells.low[at])} to ${number(cells.high[at])})` : "";
    return `${pair.src} → ${pair.dst}\n${number(cells.values[at])} ${spec.unit}${band}\n${STATES[cells.state[at]]}`;
  }

  function listen(view) {
    const { canvas } = view;
    let start = null;
    const dragged = (end) => Math.hypot(end.x - start.x, end.y - start.y) > 6;
    canvas.onpointerdown = (event) => {
      start = event.button === 0 ? locate(event, view) : null;
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      const here = locate(event, view);
      tip(event, here.pair && describe(here, view));
      if (!start || !dragged(here)) return;
      paint(view);
      const pen = canvas.getContext("2d");
      pen.fillStyle = "rgb(232 113 10 / 30%)";
      pen.fillRect(start.x, start.y, here.x - start.x, here.y - start.y);
    };
    canvas.onpointerup = (event) => {
      const end = locate(event, view);
      if (start && dragged(end)) {
        const between = (side, a, b) =>
          new Set(view.grid[side].slice(Math.min(a, b), Math.max(a, b) + 1).map((i) => view.spec[side][i]));
        view.zoom = { rows: between("rows", start.r, end.r), columns: between("columns", start.c, end.c) };
        paint(view);
      } else if (start && end.pair) {
        canvas.dispatchEvent(new CustomEvent("netkrig:path", { detail: end.pair, bubbles: true }));
      }
      start = null;
    };
    canvas.onpointerleave = canvas.onpointercancel = (event) => tip(event, (start = null));
  }

  function build(view) {
    const filter = (name) => el("input", { type: "search", placeholder: `${name}…`, "aria-label": name, oninput: () => paint(view) });
    Object.assign(view, {
      canvas: el("canvas", { role: "img", "aria-label": "Heat map of all pairs" }),
      from: filter("From"),
      to: filter("To"),
      reset: el("button", { onclick: () => paint(Object.assign(view, { zoom: null })) }, "Zoom out"),
      hint: el("span", { style: "color:var(--muted)" }),
      legend: el("div", { class: "legend" }),
    });
    view.controls = el("div", { class: "legend" }, view.from, view.to, view.reset, view.hint);
    listen(view);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => paint(view));
  }

  netkrig.kinds.heatmap = (element, spec, width, view) => {
    if (!view.canvas) build(view);
    if (view.spec !== spec) view.cells = decode(spec);
    const { bottom, top, clipped, state } = Object.assign(view, { spec, width }).cells;
    const ramp = el("i", { class: "ramp", style: `background:linear-gradient(90deg,${RAMP.map((c) => `rgb(${c})`)})` });
    view.legend.replaceChildren(
      el("span", {}, number(bottom), ramp, `${number(top)}${clipped ? "+" : ""} ${spec.unit}`),
      key("measured (the others are estimated)", "var(--c1)", "dots"),
      state.includes(STALE) ? key("stale", "var(--stale)", "block") : "",
    );
    if (view.canvas.parentNode !== element) element.replaceChildren(view.legend, view.controls, view.canvas);
    paint(view);
  };
})();
