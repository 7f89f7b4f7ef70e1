// The live part of the report. It knows no model: it interpolates between results that the run stored.
"use strict";
(() => {
  const element = (name) => document.getElementById(`explore-${name}`);
  const data = JSON.parse(element("data").textContent);
  const settings = Object.keys(data.colours);
  const DASHES = [[2, 4], [9, 5], [9, 4, 2, 4]];
  const LOWEST_RATE = 1e-12;
  let shown, ky, rates, sweptSizes, charts = [];

  const digits = (value) => Number(value.toPrecision(3)).toLocaleString("en", { maximumSignificantDigits: 3 });
  const level = () => Number(element("level").value);
  const inSpan = (value) => value >= shown.span[0] * (1 - 1e-9) && value <= shown.span[1] * (1 + 1e-9);

  // Stored values are evenly spaced in ln ky. Gives the two around a ky, and the second one's weight.
  function around(value, count) {
    if (!shown.span) return [0, 0, 0];
    const place = ((count - 1) * Math.log(value / shown.span[0])) / Math.log(shown.span[1] / shown.span[0]);
    const nearest = Math.round(place);
    if (Math.abs(place - nearest) < 1e-6) return [nearest, nearest, 0];
    return [Math.floor(place), Math.ceil(place), place - Math.floor(place)];
  }

  // Through logarithms: a parabola where the neighbours give one, kept between its ends.
  function between([low, high, t], lnAt) {
    const [a, b] = [lnAt(low), lnAt(high)];
    if (!Number.isFinite(a + b)) return Math.exp(t < 0.5 ? a : b);
    const bends = [low, high].map((at) => lnAt(at - 1) - 2 * lnAt(at) + lnAt(at + 1)).filter(Number.isFinite);
    const bend = bends.reduce((sum, one) => sum + one / bends.length, 0);
    const curved = a + t * (b - a) - (t * (1 - t) * bend) / 2;
    return Math.exp(Math.min(Math.max(curved, Math.min(a, b)), Math.max(a, b)));
  }

  // Gives logarithms.
  function unpack(text, [top, steps]) {
    const bytes = new DataView(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
    const codes = Array.from({ length: bytes.byteLength / 2 }, (_, index) => bytes.getUint16(2 * index, true));
    return codes.map((code) => (code === data.packing.zero ? -Infinity : top - code / steps));
  }

  // The total, and then each setting's curve.
  function curvesAt(value) {
    const size = shown.parts * shown.x.length;
    const place = around(value, rates.length / size);
    const parts = Array.from({ length: shown.parts }, (_, part) =>
      shown.x.map((_, index) => between(place, (stop) => rates[stop * size + part * shown.x.length + index])),
    );
    const total = shown.x.map((_, index) => parts.reduce((sum, part) => sum + part[index], 0));
    return [total, ...(shown.parts > 1 ? parts : [])].map((one) => one.map((r) => (r > LOWEST_RATE ? r : null)));
  }

  const statusOf = (letter) => data.statuses[letter.charCodeAt(0) - "a".charCodeAt(0)];

  function described(size, status) {
    if (size === null) return { text: "undefined", status };
    return { size, status, text: size || status.doubt ? `${digits(size)} ${shown.unit}` : "negligible" };
  }

  function designAt(value, index) {
    if (value === shown.ky) return described(shown.sizes[index], statusOf(shown.statuses[index]));
    const lnSizes = sweptSizes[index];
    const place = around(value, lnSizes.length);
    const ends = place.slice(0, 2);
    const both = ends.map((stop) => statusOf(shown.sweptStatuses[index][stop]));
    const status = both.find((one) => one.doubt) ?? both[0];
    const [a, b] = ends.map((stop) => Math.exp(lnSizes[stop]));
    if (!a !== !b) return { text: `at most ${digits(a || b)} ${shown.unit}`, status };
    return described(between(place, (stop) => lnSizes[stop]), status);
  }

  function logAxis(label, size, isRate) {
    const text = (value) => (isRate && value < 0.1 ? value.toExponential(0) : digits(value));
    return {
      label,
      size,
      labelFont: "13px system-ui, sans-serif",
      grid: { stroke: "#e8e8e8", width: 1 },
      splits: (chart, _, low, high) => {
        const steps = !isRate && high / low < (chart.width < 500 ? 100 : 3000) ? [1, 2, 5] : [1];
        const decades = Array.from({ length: 20 }, (_, index) => index - 14);
        const all = decades.flatMap((power) => steps.map((step) => Number(`${step}e${power}`)));
        return all.filter((value) => value >= low && value <= high);
      },
      filter: (_, values) => values,
      values: (_, values) => values.map(text),
    };
  }

  // Lines through the design point, and the point.
  function mark(chart, x, y) {
    const { ctx, bbox } = chart;
    const [across, down] = [x && chart.valToPos(x, "x", true), y && chart.valToPos(y, "y", true)];
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    Object.assign(ctx, { strokeStyle: "#b4450e", fillStyle: "#b4450e", lineWidth: devicePixelRatio });
    ctx.setLineDash([]);
    if (x) ctx.strokeRect(across, bbox.top, 0, bbox.height);
    if (y) ctx.strokeRect(bbox.left, down, bbox.width, 0);
    ctx.beginPath();
    if (x && y) ctx.arc(across, down, 5 * devicePixelRatio, 0, 2 * Math.PI);
    ctx.fill();
    ctx.restore();
  }

  function chart(name, ranges, axes, series, values, point) {
    const scale = (range) => ({ time: false, distr: 3, range: () => range });
    const readable = (one) => ({
      points: { show: values[0].length < 3 },
      value: (_, value) => (value == null ? "\u2013" : value < 0.001 ? value.toExponential(2) : digits(value)),
      ...one,
    });
    const options = {
      width: element(name).clientWidth,
      height: 320,
      pxAlign: 0,
      scales: { x: scale(ranges[0]), y: scale(ranges[1]) },
      axes,
      series: series.map(readable),
      cursor: { y: false, drag: { x: false } },
      hooks: { draw: [(drawn) => mark(drawn, ...point())] },
    };
    return new uPlot(options, values, element(name));
  }

  const hazardValues = () => [shown.x, ...curvesAt(ky), ...(shown.span ? curvesAt(shown.ky).slice(0, 1) : [])];

  function drawCharts() {
    charts.splice(0).forEach((one) => one.destroy());
    element("hazard").hidden = !rates.length;
    element("against").hidden = !shown.span;
    if (!rates.length) return;
    const label = `${shown.quantity} (${shown.unit})`;
    const targets = data.levels.map((one) => one.rate);
    const sizes = [...shown.sizes, ...sweptSizes.flat().map(Math.exp)].filter(Boolean);
    const highest = Math.max(curvesAt(shown.span?.[0])[0][0], ...targets);
    const right = Math.min(shown.x.at(-1), Math.max(100, 3 * Math.max(...sizes)));
    const across = right > shown.x[0] ? [shown.x[0], right] : [shown.x[0] / 2, shown.x.at(-1) * 2];
    const byPart = settings.map((name, index) => ({ label: name, stroke: data.colours[name], dash: DASHES[index] }));
    const series = [
      { label },
      { label: "total", stroke: "#000", width: 2.5 },
      ...(shown.parts > 1 ? byPart.map((one) => ({ ...one, width: 2 })) : []),
      ...(shown.span ? [{ label: "total as given", stroke: "#999", width: 1 }] : []),
    ];
    const axes = [logAxis(label, 30), logAxis(data.rateLabel, 48, true)];
    const point = () => [designAt(ky, level()).size, targets[level()]];
    const ranges = [across, [Math.min(...targets) / 30, 1.5 * highest]];
    charts.push(chart("hazard", ranges, axes, series, hazardValues(), point));
    if (shown.span) drawAgainstKy(label, sizes);
  }

  function drawAgainstKy(label, sizes) {
    const [low, high] = shown.span;
    const values = sweptSizes[level()].map(Math.exp);
    const all = values.map((_, index) => low * (high / low) ** (index / (values.length - 1)));
    const range = [Math.max(Math.min(1, ...sizes), 0.1), 1.3 * Math.max(10, ...sizes)];
    const series = [{ label: "ky" }, { label: `${data.levels[level()].label}, ${shown.unit}`, stroke: "#000", width: 2 }];
    const axes = [logAxis("Yield coefficient ky", 30), logAxis(label, 48)];
    const point = () => [ky, designAt(ky, level()).size];
    charts.push(chart("against", [shown.span, range], axes, series, [all, values.map((one) => one || null)], point));
  }

  function tell() {
    const rows = data.levels.map(({ label }, index) => {
      const row = document.createElement("tr");
      const found = (shown.span ? [ky, shown.ky] : [ky]).map((value) => designAt(value, index));
      const texts = found.map(({ text, status }) => (status.doubt ? `${text} (${status.name})` : text));
      [label, ...texts].forEach((text) => (row.insertCell().textContent = text));
      row.classList.toggle("chosen", index === level());
      return row;
    });
    element("values").replaceChildren(...rows);
    const { text, status } = designAt(ky, level());
    element("value").textContent = text;
    element("at").textContent = data.levels[level()].label + (shown.span ? `, ky ${Number(ky.toPrecision(4))}` : "");
    element("doubt").textContent = status.doubt && `${status.name}: ${status.doubt}.`;
  }

  function setKy(value, typed) {
    ky = value;
    element("ky").value = value;
    if (!typed) element("number").value = Number(value.toPrecision(4));
    tell();
    charts[0].setData(hazardValues());
    charts[1].redraw();
  }

  function showCase() {
    shown = data.cases[Number(element("case").value)];
    rates = unpack(shown.rates, data.packing.rates);
    sweptSizes = (shown.sweptSizes ?? []).map((text) => unpack(text, data.packing.sizes));
    ky = shown.ky;
    element("slider").hidden = element("given").hidden = element("swept").hidden = !shown.span;
    element("fixed").hidden = Boolean(shown.span) || ky === undefined;
    element("heading").textContent = shown.span ? "At this ky" : shown.quantity;
    drawCharts();
    if (!shown.span) return tell();
    const perUnit = ky < 0.03 ? 10000 : 1000;
    const [min, max] = [Math.ceil(shown.span[0] * perUnit - 1e-6), Math.floor(shown.span[1] * perUnit + 1e-6)];
    for (const name of ["ky", "number"]) {
      Object.assign(element(name), { min: min / perUnit, max: max / perUnit, step: 1 / perUnit });
    }
    element("given").textContent = `As given, ky ${digits(ky)}`;
    setKy(ky);
  }

  function readNumber() {
    const { valueAsNumber, min, max } = element("number");
    if (inSpan(valueAsNumber)) return setKy(valueAsNumber, true);
    element("doubt").textContent = `Results are stored for a ky from ${min} to ${max}. For others, run again.`;
  }

  element("case").append(...data.cases.map((one, index) => new Option(one.name, index)));
  element("level").append(...data.levels.map((one, index) => new Option(one.label, index)));
  element("level").value = data.levels.length - 1;
  element("case").addEventListener("change", showCase);
  element("level").addEventListener("change", () => {
    drawCharts();
    tell();
  });
  element("ky").addEventListener("input", () => setKy(element("ky").valueAsNumber));
  element("number").addEventListener("input", readNumber);
  element("reset").addEventListener("click", () => setKy(shown.ky));
  element("section").hidden = false;
  showCase();
  new ResizeObserver(() => {
    const resized = charts.filter((one) => one.root.parentNode.clientWidth);
    resized.forEach((one) => one.setSize({ width: one.root.parentNode.clientWidth, height: one.height }));
  }).observe(element("width"));
})();
