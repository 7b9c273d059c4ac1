// Draws what component.py computed. There is no physics here: a coordinate arrives as a fraction
// of its axis, for every position of the sliders.
(() => {
  "use strict";
  if (customElements.get("echo-explorer")) return;

  const MARGIN = { left: 52, right: 16, top: 8, bottom: 42 }; // px
  const OWN_KEYS = { "data-lm-suppress-shortcuts": "true" }; // or JupyterLab takes arrows and Enter

  function fill(node, attributes, children) {
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.append(...children);
    return node;
  }
  const html = (tag, attributes, ...children) =>
    fill(document.createElement(tag), attributes, children);
  const svg = (tag, attributes, ...children) =>
    fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

  // The flat index of the sliders' positions in an array that broadcasts over them.
  const index = (shape, positions) =>
    shape.reduce((flat, size, k) => flat * size + (size > 1 ? positions[k] : 0), 0);

  // Returns a function from the sliders' positions to a curve's coordinates.
  function decode({ shape, points, low, step, levels }) {
    const bytes = atob(levels);
    const level = (i) => bytes.charCodeAt(2 * i) + 256 * bytes.charCodeAt(2 * i + 1);
    return (positions) => {
      const first = index(shape, positions) * points;
      return Array.from({ length: points }, (_, i) => low + step * level(first + i));
    };
  }

  const stroke = (mark, d = "") =>
    svg("path", {
      class: `echo-${mark.kind}`,
      stroke: mark.colour,
      "stroke-dasharray": mark.kind === "line" || mark.kind === "rule" ? mark.dashes.join(" ") : "",
      d,
    });

  function legend(marks) {
    const samples = { line: "M0 7H28", rule: "M14 0V14", point: "M14 7h0", dots: "M7 9h0M14 4h0M21 9h0" };
    const key = (mark) => svg("svg", { width: 28, height: 14, "aria-hidden": true }, stroke(mark, samples[mark.kind]));
    const entries = marks.map((mark) => html("span", {}, key(mark), mark.label));
    return html("div", { class: "echo-legend" }, ...entries);
  }

  class Plot {
    constructor(panel) {
      this.panel = panel;
      this.marks = panel.marks.map((mark) => ({
        kind: mark.kind,
        x: decode(mark.x),
        y: decode(mark.y),
        path: fill(stroke(mark), { "data-label": mark.label }, []),
      }));
      this.svg = svg("svg", { role: "img", "aria-label": `${panel.y.label} against ${panel.x.label}` });
      this.node = html("div", { class: "echo-panel" }, this.svg, legend(panel.marks));
    }

    // Axes are drawn in real pixels, so that their text keeps its size on a phone.
    layOut(besideSquare) {
      const { left, right, top, bottom } = MARGIN;
      const width = Math.max(this.node.clientWidth - left - right, 100);
      const height = this.panel.square || besideSquare ? width : Math.min(0.35 * width + 80, 300);
      this.x = (fraction) => (left + fraction * width).toFixed(2);
      this.y = (fraction) => (top + (1 - fraction) * height).toFixed(2);
      const grid = (d) => svg("path", { class: "echo-grid", d });
      const text = (kind, x, y, words, more = {}) =>
        svg("text", { class: `echo-${kind}`, x, y, ...more }, words);
      const box = { x: left, y: top, width, height };
      this.svg.setAttribute("height", top + height + bottom);
      this.svg.replaceChildren(
        ...this.panel.x.ticks.flatMap(([at, words]) => [
          grid(`M${this.x(at)} ${top}v${height}`),
          text("x-tick", this.x(at), top + height + 16, words),
        ]),
        ...this.panel.y.ticks.flatMap(([at, words]) => [
          grid(`M${left} ${this.y(at)}h${width}`),
          text("y-tick", left - 6, this.y(at), words),
        ]),
        svg("path", { class: "echo-frame", d: `M${left} ${top}v${height}h${width}` }),
        text("label", this.x(0.5), top + height + 35, this.panel.x.label),
        text("label", -this.y(0.5), 13, this.panel.y.label, { transform: "rotate(-90)" }),
        // An inner svg clips the marks to the axes.
        svg("svg", { ...box, viewBox: Object.values(box).join(" ") }, ...this.marks.map((m) => m.path)),
      );
    }

    draw(positions) {
      for (const { kind, x, y, path } of this.marks) {
        const [xs, ys] = [x(positions).map(this.x), y(positions).map(this.y)];
        const points = xs.map((at, i) => `${at} ${ys[i]}`);
        if (kind === "line") path.setAttribute("d", `M${points.join("L")}`);
        else if (kind === "rule") path.setAttribute("d", `M${xs[0]} ${this.y(0)}V${this.y(1)}`);
        else path.setAttribute("d", `M${points.join("h0M")}h0`);
      }
    }
  }

  class Control {
    constructor(slider, redraw) {
      Object.assign(this, { slider, redraw, last: slider.texts.length - 1 });
      const range = { type: "range", min: 0, max: this.last, value: slider.start };
      this.input = html("input", { ...range, ...OWN_KEYS, "aria-label": slider.label, autocomplete: "off" });
      this.value = html("span", { class: "echo-value" });
      this.node = html("div", { class: "echo-control" }, html("span", {}, slider.label), this.input, this.value);
      this.input.addEventListener("input", () => {
        this.pause();
        redraw();
      });
      if (slider.seconds.length) {
        this.button = html("button", { type: "button", ...OWN_KEYS }, "Play");
        this.button.addEventListener("click", () => (this.timer ? this.pause() : this.play()));
        this.node.firstChild.prepend(this.button);
      }
    }

    get position() {
      return this.input.valueAsNumber;
    }

    draw() {
      this.value.textContent = this.slider.texts[this.position];
      this.input.setAttribute("aria-valuetext", this.value.textContent);
    }

    play() {
      const show = (position) => {
        this.input.value = position;
        this.redraw();
        if (position === this.last) return this.pause();
        this.timer = setTimeout(show, 1000 * this.slider.seconds[position], position + 1);
      };
      this.button.textContent = "Pause";
      show(this.position === this.last ? 0 : this.position + 1);
    }

    pause() {
      clearTimeout(this.timer);
      this.timer = null;
      if (this.button) this.button.textContent = "Play";
    }
  }

  class Explorer extends HTMLElement {
    // JupyterLab detaches and attaches an output as its cell moves, so this can run many times.
    connectedCallback() {
      if (!this.plots) this.build(JSON.parse(this.dataset.content));
      this.layOut();
      this.observer.observe(this);
    }

    disconnectedCallback() {
      this.observer.disconnect();
      for (const control of this.controls) control.pause();
    }

    build({ title, note, sliders, panels, readouts }) {
      this.plots = panels.map((panel) => new Plot(panel));
      this.controls = sliders.map((slider) => new Control(slider, () => this.draw()));
      this.readouts = readouts.map((readout) => ({ ...readout, node: html("b", {}) }));
      const entry = ({ label, node }) => html("div", {}, html("span", {}, label), node);
      fill(this, { role: "group", "aria-label": title }, []).replaceChildren(
        html("div", { class: "echo-title" }, title),
        html("div", { class: "echo-panels" }, ...this.plots.map((plot) => plot.node)),
        ...this.controls.map((control) => control.node),
        html("div", { class: "echo-readouts" }, ...this.readouts.map(entry)),
        html("div", { class: "echo-note" }, note),
      );
      // Laying out changes the height, which must not happen while sizes are being reported.
      this.observer = new ResizeObserver(() => {
        if (this.clientWidth !== this.laidOutAt) requestAnimationFrame(() => this.layOut());
      });
    }

    layOut() {
      this.laidOutAt = this.clientWidth;
      const square = this.plots.find((plot) => plot.panel.square);
      for (const plot of this.plots) plot.layOut(square?.node.offsetTop === plot.node.offsetTop);
      this.draw();
    }

    draw() {
      const positions = this.controls.map((control) => control.position);
      for (const part of [...this.plots, ...this.controls]) part.draw(positions);
      for (const { shape, texts, node } of this.readouts) node.textContent = texts[index(shape, positions)];
    }
  }

  customElements.define("echo-explorer", Explorer);
})();
