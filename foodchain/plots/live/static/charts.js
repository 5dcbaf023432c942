// The time series and the phase portrait of a live model.
"use strict";
var foodchain = foodchain || {};

foodchain.charts = (model, [seriesBox, portraitBox], moveStart) => {
  const HEIGHT = 280;
  const DECADES = 30; // shown on a logarithmic axis; a deeper trough leaves the picture
  const INK = "#222222";
  const brief = (value) => {
    const size = Math.abs(value);
    const rounded = +value.toPrecision(6);
    return size && (size < 1e-3 || size >= 1e5) ? rounded.toExponential().replace("+", "") : `${rounded}`;
  };
  const name = (i) => model.labels[model.species[i].name];
  const grid = { stroke: "#E4E4E4", width: 1 };
  const axis = (label, options) => ({
    label, grid, stroke: INK, labelSize: 20, labelFont: "13px sans-serif",
    values: (_, ticks) => ticks.map(brief), ...options,
  });
  const common = { height: HEIGHT, width: 300, cursor: { show: false }, legend: { show: false } };
  const fromZero = (_, low, high) => [0, high > 0 ? 1.05 * high : 1];
  let log = false;

  // The logarithms are plotted on a linear scale, since a population may be exactly zero.
  const series = new uPlot({
    ...common,
    scales: {
      x: { time: false },
      y: { range: (u, low, high) => (log ? [Math.max(low, high - DECADES) - 0.2, high + 0.2] : fromZero(u, low, high)) },
    },
    axes: [
      axis("time", { size: 30 }),
      axis("population", { values: (_, ticks) => ticks.map((v) => brief(log ? +(10 ** v).toPrecision(2) : v)) }),
    ],
    series: [{}, ...model.species.map(({ colour }) => ({ stroke: colour, width: 1.6, points: { show: false } }))],
  }, [], seriesBox);

  let pair = [0, 1];
  function drawOrbit(u) {
    const [xs, ys] = u.data[1];
    const place = (j) => [u.valToPos(xs[j], "x", true), u.valToPos(ys[j], "y", true)];
    const { ctx } = u;
    ctx.save();
    Object.assign(ctx, { strokeStyle: "#555555", lineWidth: 1 }); // a hairline is quick to draw
    ctx.beginPath();
    for (let j = 0; j < xs.length; j++) ctx.lineTo(u.valToPos(xs[j], "x", true), u.valToPos(ys[j], "y", true));
    ctx.stroke();
    for (const [j, fillStyle] of [[0, "white"], [xs.length - 1, INK]]) {
      ctx.beginPath();
      ctx.arc(...place(j), 4.5 * devicePixelRatio, 0, 2 * Math.PI);
      Object.assign(ctx, { fillStyle, strokeStyle: INK, lineWidth: 1.5 * devicePixelRatio });
      ctx.fill();
      ctx.stroke();
    }
    ctx.restore();
  }

  // While the start is dragged the axes stand still, or they would run away from the pointer.
  let held = null;
  const steady = (key) => (u, low, high) => held?.[key] ?? fromZero(u, low, high);
  const portrait = model.species.length > 1 && new uPlot({
    ...common,
    mode: 2,
    scales: { x: { time: false, range: steady("x") }, y: { range: steady("y") } },
    axes: [axis(() => name(pair[0]), { size: 30 }), axis(() => name(pair[1]))],
    series: [{}, { paths: () => null, facets: [{ scale: "x", auto: true }, { scale: "y", auto: true }] }],
    hooks: { draw: [drawOrbit] },
  }, [null, [[0], [0]]], portraitBox);

  if (portrait) {
    const { over, scales } = portrait;
    const move = (event) => {
      const box = over.getBoundingClientRect();
      const at = [portrait.posToVal(event.clientX - box.left, "x"), portrait.posToVal(event.clientY - box.top, "y")];
      if (held) moveStart(pair, at.map((value) => Math.max(value, 0)));
    };
    over.onpointerdown = (event) => {
      held = { x: [0, scales.x.max], y: [0, scales.y.max] };
      over.setPointerCapture(event.pointerId);
      move(event);
    };
    over.onpointermove = move;
    over.onlostpointercapture = () => {
      held = null;
      portrait.setData(portrait.data);
    };
  }

  for (const [plot, box] of [[series, seriesBox], [portrait, portraitBox]]) {
    const fit = () => box.clientWidth && plot.setSize({ width: box.clientWidth, height: HEIGHT });
    if (plot) new ResizeObserver(fit).observe(box);
  }

  return function draw(run, options) {
    ({ log, pair } = options);
    const shown = (values) => (log ? values.map((v) => (v > 0 ? Math.log10(v) : null)) : values);
    series.batch(() => series.setData([run.times, ...run.series.map(shown)]));
    if (portrait) portrait.batch(() => portrait.setData([null, pair.map((i) => run.series[i])]));
  };
};
