// What the explorers and the live beam are both made of: axes, sliders and read-outs.

const OWN_KEYS = { "data-lm-suppress-shortcuts": "true" }; // or JupyterLab takes arrows and Enter

function fill(node, attributes, children = []) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const withUnit = (number, unit) => `${String(number).replace("-", "−")} ${unit}`.trim();

function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// A pair of axes that fills the box which the style sheet gives it. They are drawn in real pixels,
// so that their text keeps its size on a phone. Marks go on the stage, which clips them.
class Axes {
  constructor(xAxis, yAxis, square = false) {
    Object.assign(this, { xAxis, yAxis, square, layers: [] });
    this.frame = svg("svg", {});
    this.stage = html("div", { class: "echo-stage" });
    const name = { role: "img", "aria-label": `${yAxis.label} against ${xAxis.label}` };
    this.node = html("div", { class: "echo-axes", ...name }, this.frame, this.stage);
  }

  // Returns a sheet for marks, in the same pixels as the axes.
  layer(...marks) {
    this.layers.push(svg("svg", {}, ...marks));
    return this.stage.appendChild(this.layers.at(-1));
  }

  // The pixel at a fraction of the axis.
  x(fraction) {
    return Math.round(100 * (this.left + fraction * this.width)) / 100;
  }

  y(fraction) {
    return Math.round(100 * (this.top + (1 - fraction) * this.height)) / 100;
  }

  layOut() {
    const em = parseFloat(getComputedStyle(this.node).fontSize) || 12;
    const digits = Math.max(...this.yAxis.ticks.map(([, words]) => words.length));
    let [left, top] = [Math.round((2 + 0.55 * digits) * em), Math.round(0.6 * em)];
    let width = Math.max(Math.round(this.node.clientWidth - left - 1.2 * em), 40);
    let height = Math.max(Math.round(this.node.clientHeight - top - 3.1 * em), 40);
    if (this.square) {
      left += Math.max(Math.round((width - height) / 2), 0);
      width = height = Math.min(width, height);
    }
    Object.assign(this, { left, top, width, height });

    const grid = (d) => svg("path", { class: "echo-grid", d });
    const text = (kind, x, y, words, more = {}) =>
      svg("text", { class: `echo-${kind}`, x, y, ...more }, words);
    this.frame.replaceChildren(
      ...this.xAxis.ticks.flatMap(([at, words]) => [
        grid(`M${this.x(at)} ${top}v${height}`),
        text("x-tick", this.x(at), top + height + 1.3 * em, words),
      ]),
      ...this.yAxis.ticks.flatMap(([at, words]) => [
        grid(`M${left} ${this.y(at)}h${width}`),
        text("y-tick", left - 0.45 * em, this.y(at), words),
      ]),
      svg("path", { class: "echo-frame", d: `M${left} ${top}v${height}h${width}` }),
      text("label", this.x(0.5), top + height + 2.7 * em, this.xAxis.label),
      text("label", -this.y(0.5), left - (1 + 0.55 * digits) * em, this.yAxis.label, { transform: "rotate(-90)" }),
    );
    for (const side of ["left", "top", "width", "height"]) this.stage.style[side] = `${this[side]}px`;
    for (const layer of this.layers) fill(layer, { width, height, viewBox: `${left} ${top} ${width} ${height}` });
  }
}

// A slider over the values that Python lists.
class Control {
  constructor(slider, onMove) {
    this.slider = slider;
    const range = { type: "range", min: 0, max: slider.values.length - 1, value: slider.start };
    this.input = html("input", { ...range, ...OWN_KEYS, autocomplete: "off" });
    this.text = html("span", { class: "echo-value", "aria-hidden": true });
    this.node = html("label", { class: "echo-control" }, html("span", {}, slider.label), this.input, this.text);
    this.position = slider.start;
    this.input.addEventListener("input", () => {
      this.position = this.input.valueAsNumber;
      onMove();
    });
  }

  get position() {
    return this.input.valueAsNumber;
  }

  set position(position) {
    this.input.value = position;
    const text = withUnit(this.value, this.slider.unit);
    write(this.text, text);
    this.input.setAttribute("aria-valuetext", text);
  }

  get value() {
    return this.slider.values[this.position];
  }
}

// An element that builds itself once from its `data-content`, and lays itself out at every size.
class Figure extends HTMLElement {
  // JupyterLab detaches and attaches an output as its cell moves, so this can run many times.
  connectedCallback() {
    if (!this.sizes) {
      const content = JSON.parse(this.dataset.content);
      fill(this, { role: "group", "aria-label": content.title }).replaceChildren(...this.build(content));
      this.sizes = new ResizeObserver(() => this.layOut());
    }
    this.layOut();
    for (const axes of this.querySelectorAll(".echo-axes")) this.sizes.observe(axes);
  }

  disconnectedCallback() {
    this.sizes.disconnect();
  }
}
