// The network's map, with routes, link widths or suspects on it.
(() => {
  const { el, svg, number, colour, key, shorten, extent, tip } = netkrig;
  const MOST_NAMES = 60;

  const hover = (text) => ({ onpointermove: (event) => tip(event, text), onpointerleave: (event) => tip(event) });

  function project(spec, width) {
    const [west, east] = extent(spec.x), [south, north] = extent(spec.y), side = Math.min(56, width / 10), edge = 32;
    const scale = Math.min((width - 2 * side) / (east - west || 1e-9), (520 - 2 * edge) / (north - south || 1e-9));
    const height = Math.max(140, (north - south) * scale + 2 * edge);
    const places = spec.x.map((x, i) => ({
      x: width / 2 + (x - (west + east) / 2) * scale,
      y: height / 2 - (spec.y[i] - (south + north) / 2) * scale,
    }));
    return { places, height };
  }

  // Names of nodes, suspects first, each on the free side furthest from its links.
  function names(spec, places, radii, width) {
    const bearings = places.map(() => []), taken = [];
    spec.tail.forEach((tail, link) => {
      const head = spec.head[link], angle = Math.atan2(places[head].y - places[tail].y, places[head].x - places[tail].x);
      bearings[tail].push(angle);
      bearings[head].push(angle + Math.PI);
    });
    const first = spec.suspectNodes.concat(spec.suspectLinks.flatMap((link) => [spec.tail[link], spec.head[link]]));
    const busiest = [...places.keys()].sort((a, b) => bearings[b].length - bearings[a].length);
    const wanted = new Set(first.concat(busiest.slice(0, places.length <= MOST_NAMES ? MOST_NAMES : 10)));
    return [...wanted].map((node) => {
      const name = shorten(spec.nodes[node], 22), half = (name.length + 0.4 * (name.match(/[A-Z]/g) ?? []).length) * 3.3, gap = radii[node] + 6;
      const crowding = (angle) => Math.max(-1, ...bearings[node].map((bearing) => Math.cos(bearing - angle)));
      const spot = [6, 2, 0, 4, 7, 5, 1, 3].map((eighth) => (eighth * Math.PI) / 4)
        .sort((a, b) => crowding(a) - crowding(b))
        .map((angle) => ({ x: places[node].x + Math.cos(angle) * (half + gap), y: places[node].y + Math.sin(angle) * (gap + 8), half }))
        .find(({ x, y }) => x > half && x < width - half &&
          taken.every((other) => Math.abs(other.x - x) > other.half + half || Math.abs(other.y - y) > 13));
      if (!spot) return null;
      taken.push(spot);
      return svg("text", { class: "name", x: spot.x, y: spot.y + 4, "text-anchor": "middle" }, name);
    });
  }

  netkrig.kinds.map = (element, spec, width) => {
    const { places, height } = project(spec, width), links = [...spec.tail.keys()];
    const fine = Math.max(0.3, Math.min(1, 6 / Math.sqrt(places.length)));
    const linkName = (link) => `${spec.nodes[spec.tail[link]]} → ${spec.nodes[spec.head[link]]}`;
    const cable = (link) => [spec.tail[link], spec.head[link]].sort().join();
    const forward = (link) => (spec.tail[link] < spec.head[link] ? 1 : -1);

    // A link, moved `shift` pixels to the right of its direction.
    function stroke(link, paint, thickness, { shift = 0, text = linkName(link), ...attributes } = {}) {
      const a = places[spec.tail[link]], b = places[spec.head[link]], length = Math.hypot(b.x - a.x, b.y - a.y) || 1;
      const dx = ((a.y - b.y) / length) * shift, dy = ((b.x - a.x) / length) * shift;
      return svg("line", {
        x1: a.x + dx, y1: a.y + dy, x2: b.x + dx, y2: b.y + dy,
        stroke: paint, "stroke-width": thickness, "stroke-linecap": "round", ...hover(text), ...attributes,
      });
    }

    // Routes that share a cable run side by side, and a node is wide enough for them all.
    const lanes = new Map(), radii = places.map(() => 5.5 * fine);
    spec.routes.forEach((route, r) => route.links.forEach((link) => {
      const sharing = (lanes.get(cable(link)) ?? new Set()).add(r);
      lanes.set(cable(link), sharing);
      for (const end of [spec.tail[link], spec.head[link]]) radii[end] = Math.max(radii[end], 2 * sharing.size + 1);
    }));
    for (const node of spec.suspectNodes) radii[node] = Math.max(radii[node], 9);

    function routes() {
      return spec.routes.map((route, r) => svg("g", { class: "route" }, route.links.map((link) => {
        const sharing = [...lanes.get(cable(link))];
        const shift = forward(link) * 4 * (sharing.indexOf(r) - (sharing.length - 1) / 2);
        return stroke(link, colour(r), 3, { shift, text: route.name });
      })));
    }

    function widths() {
      const largest = extent(spec.widths.map(Math.abs))[1];
      return links.filter((link) => Math.abs(spec.widths[link]) > largest / 50).map((link) => {
        const value = spec.widths[link], thickness = (9 * Math.sqrt(fine) * Math.abs(value)) / largest;
        const text = `${linkName(link)}\n${number(value)}`;
        return stroke(link, colour(value < 0 ? 1 : 0), thickness, { shift: thickness / 2 + 0.7, text, "stroke-linecap": "butt" });
      });
    }

    function suspect(link) {
      const a = places[spec.tail[link]], b = places[spec.head[link]];
      const place = `translate(${0.4 * a.x + 0.6 * b.x} ${0.4 * a.y + 0.6 * b.y})`;
      const turn = `rotate(${(Math.atan2(b.y - a.y, b.x - a.x) * 180) / Math.PI})`;
      return svg("g", { class: "suspect" },
        stroke(link, "var(--bad)", 5, { text: `Suspect: ${linkName(link)}` }),
        svg("path", { d: "M9 0L-7 9V-9Z", transform: `${place} ${turn}`, fill: "var(--bad)" }));
    }

    const dots = places.map(({ x, y }, node) => {
      const bad = spec.suspectNodes.includes(node);
      return svg("circle", {
        class: bad ? "suspect" : null, cx: x, cy: y, r: radii[node], fill: bad ? "var(--bad)" : "var(--card)",
        stroke: "var(--ink)", "stroke-width": 1.8 * fine, ...hover(spec.nodes[node]),
      });
    });
    const lines = routes();
    const focus = (chosen) => () => lines.forEach((line, r) => line.setAttribute("opacity", (chosen ?? r) === r ? 1 : 0.1));
    const legend = el("div", { class: "legend" },
      spec.routes.map((route, r) => el("span", { onpointerenter: focus(r), onpointerleave: focus() }, key(route.name, colour(r)))),
      spec.probed.length > 0 && key("crossed by a probe", colour(0)),
      spec.suspectLinks.length + spec.suspectNodes.length > 0 && key("suspect", "var(--bad)"));
    const cables = [...new Map(links.map((link) => [cable(link), link])).values()];
    element.replaceChildren(svg("svg", { width, height, role: "img", "aria-label": "Map of the network" },
      cables.map((link) => stroke(link, "var(--stale)", 1.6 * fine, { text: linkName(link).replace(" → ", " – ") })),
      spec.probed.map((link) => stroke(link, colour(0), 3 * fine)),
      spec.widths && widths(), lines, spec.suspectLinks.map(suspect), dots, names(spec, places, radii, width)), legend);
  };
})();
