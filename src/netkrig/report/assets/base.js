// What every figure shares. Names reach the page only as text nodes, never as markup.
"use strict";
const netkrig = (() => {
  const kinds = {};
  const drawn = new WeakMap();

  function fill(node, attributes, children) {
    for (const [name, value] of Object.entries(attributes ?? {})) {
      if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
      else if (name === "style") node.style.cssText = value;
      else if (value != null) node.setAttribute(name, value);
    }
    for (const child of children.flat(2)) if (child != null && child !== false) node.append(child);
    return node;
  }
  const el = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
  const svg = (tag, attributes, ...children) =>
    fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

  // Three significant digits, and every digit before the point.
  function number(value) {
    if (!Number.isFinite(value)) return "–";
    if (value && Math.abs(value) < 1e-4) return value.toExponential(1);
    const digits = Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
    return value.toLocaleString("en", digits);
  }

  const colour = (i) => `var(--c${i % 12})`;
  const key = (name, paint, shape = "line") =>
    el("span", {}, el("i", { class: shape, style: `color:${paint}` }), name);
  const shorten = (name, most) => (name.length > most ? `${name.slice(0, most - 1)}…` : name);

  function extent(values) {
    let low = Infinity, high = -Infinity;
    for (const value of values) if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    return [low, high];
  }

  const box = document.body.appendChild(el("div", { class: "tip", hidden: "" }));
  // Show `text` beside the pointer; with no text, hide it.
  function tip(event, text) {
    box.hidden = !text;
    if (!text) return;
    box.textContent = text;
    const fits = event.clientX + box.offsetWidth + 30 < innerWidth;
    box.style.left = `${Math.max(0, fits ? event.clientX + 14 : event.clientX - box.offsetWidth - 14)}px`;
    box.style.top = `${Math.min(event.clientY + 14, innerHeight - box.offsetHeight - 4)}px`;
  }

  const resized = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      if (target.clientWidth === drawn.get(target).width) continue;
      requestAnimationFrame(() => draw(target, drawn.get(target).spec));
    }
  });

  // Draw `spec` in `element`. A figure keeps its `view`, such as a zoom, from one call to the next.
  function draw(element, spec) {
    const view = drawn.get(element)?.view ?? {};
    if (!drawn.has(element)) resized.observe(element);
    drawn.set(element, { spec, view, width: element.clientWidth });
    if (spec) kinds[spec.kind](element, spec, Math.max(element.clientWidth, 260), view);
    else element.replaceChildren();
  }

  addEventListener("DOMContentLoaded", () => {
    for (const data of document.querySelectorAll(".plot > script")) {
      draw(data.parentNode, JSON.parse(data.textContent));
    }
  });

  return { kinds, draw, el, svg, number, colour, key, shorten, extent, tip };
})();
