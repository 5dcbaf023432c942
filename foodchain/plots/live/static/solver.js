// Runs a model by the Runge–Kutta pair of Dormand and Prince (1980), with Shampine's (1986)
// interpolant. A species that is a factor of its own equation is followed as its logarithm, so that
// it keeps its sign and comes back from any trough.
"use strict";
var foodchain = foodchain || {};

foodchain.solver = (model) => {
  const TOLERANCE = 1e-10; // of each step, relative to each population
  const WORK = 6e6; // steps times the length of the equations' code: some tens of milliseconds
  const MOST_STEPS = 40000; // about 20 ms for three species, which leaves time to draw
  const HUGE = 1e100; // beyond this the axes' own arithmetic overflows
  const TINY = 1e-280; // any other species loses its digits here
  const FLOOR = 1e-12; // of its peak, or it could not start from zero, or reach it
  const SURGE = 100; // times the largest start: growth that is worth a mention
  const SCALINGS = 200; // to put a start on several totals at once

  const C = [0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1];
  const A = [
    [],
    [1 / 5],
    [3 / 40, 9 / 40],
    [44 / 45, -56 / 15, 32 / 9],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
  ];
  const ERROR = [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40];
  const BULGE = [
    -12715105075 / 11282082432, 0, 87487479700 / 32700410799, -10690763975 / 1880347072,
    701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423,
  ];

  // The code is generated from the equations, and holds only numbers, x[i], p[i], t and Math.
  const compile = (codes) =>
    new Function("t", "x", "p", "out", codes.map((code, i) => `out[${i}] = ${code};`).join(""));
  const [slopesAt, totals] = [compile(model.slopes), model.totals.map(compile)];
  const size = model.species.length;
  const logged = model.species.map((species) => species.logged);
  const budget = Math.min(MOST_STEPS, WORK / Math.sqrt(model.slopes.join().length) / 6);

  // Scales the members of each total so that it has its amount.
  function holdTotals(state, p) {
    for (const total of totals) {
      const row = [];
      total(0, state, p, row);
      const ratio = row[size] / state.reduce((sum, x, i) => sum + row[i] * x, 0);
      state.forEach((x, i) => (state[i] = row[i] ? x * ratio : x));
    }
  }

  // The populations at `count` even times from 0 to `until`, and why the run stopped, if early.
  return function run(p, start, until, count) {
    const vector = () => new Float64Array(size);
    const [x, next, k] = [Float64Array.from(start), vector(), C.map(vector)];
    for (let pass = 0; pass < SCALINGS; pass++) holdTotals(x, p);
    const absent = logged.map((is, i) => is && x[i] === 0);
    const level = x.map((value, i) => (absent[i] ? 0 : logged[i] ? Math.log(value) : value));
    const population = (value, i) => (absent[i] ? 0 : logged[i] ? Math.exp(value) : value);
    const [times, series, peak] = [[0], Array.from(x, (value) => [value]), x.slice()];
    const longest = model.forced ? until / (count - 1) : until;
    let [t, h] = [0, longest * 1e-9];
    const stop = (why) => ({ times, series, stopped: why && `At t = ${+t.toPrecision(3)} ${why}` });

    function evaluate(time, levels, out) {
      for (let i = 0; i < size; i++) x[i] = population(levels[i], i);
      slopesAt(time, x, p, out);
      for (let i = 0; i < size; i++) if (absent[i]) out[i] = 0;
    }

    function combined(weights, i) {
      let sum = 0;
      for (let j = 0; j < weights.length; j++) sum += weights[j] * k[j][i];
      return h * sum;
    }

    function tryStep() {
      for (let stage = 1; stage < C.length; stage++) {
        for (let i = 0; i < size; i++) next[i] = level[i] + combined(A[stage], i);
        evaluate(t + C[stage] * h, next, k[stage]);
      }
      let error = 0;
      for (let i = 0; i < size; i++) {
        const nearZero = level[i] === 0 || next[i] <= 0 ? FLOOR * (peak[i] || 1) : 0;
        const scale = logged[i] ? 1 : Math.max(Math.abs(level[i]), Math.abs(next[i])) + nearZero;
        error = Math.max(error, Math.abs(combined(ERROR, i)) / (TOLERANCE * scale));
      }
      return error;
    }

    function record(arrival) {
      for (let due; times.length < count && (due = until * (times.length / (count - 1))) <= arrival; ) {
        const s = (due - t) / h;
        for (let i = 0; i < size; i++) {
          const rise = next[i] - level[i];
          const first = h * k[0][i] - rise;
          const bend = first + s * (rise - h * k[6][i] - first + (1 - s) * combined(BULGE, i));
          series[i].push(population(level[i] + s * (rise + (1 - s) * bend), i));
        }
        times.push(due);
      }
    }

    function fault() {
      for (let i = 0; i < size; i++) {
        const name = model.labels[model.species[i].name];
        if (x[i] > HUGE) return `${name} grows without bound.`;
        if (x[i] < -FLOOR * peak[i]) return `${name} falls through zero: the model collapses.`;
        if (!logged[i] && x[i] > 0 && x[i] < TINY && peak[i] > TINY) {
          return `${name} becomes too rare for this page to follow. The package can go on.`;
        }
      }
    }

    // A blow-up is often stiff as well, and then spends the budget before it is seen.
    function surge() {
      const most = Math.max(...peak);
      const name = model.labels[model.species[peak.indexOf(most)].name];
      return most > SURGE * Math.max(1, ...start) ? ` It may be blowing up: ${name} has reached ${most.toPrecision(2)}.` : "";
    }

    evaluate(0, level, k[0]);
    if (!k[0].every(Number.isFinite)) return stop("the equations have no value.");
    for (let steps = 0; t < until; steps++) {
      if (steps > budget) return stop(`the run is too stiff or too long for this page.${surge()}`);
      if (h <= t * Number.EPSILON) return stop("the run blows up, or meets a pole.");
      const arrival = Math.min(t + Math.min(h, longest), until);
      h = arrival - t;
      const error = tryStep();
      if (error <= 1) {
        const why = fault();
        if (why) return stop(why);
        record(arrival);
        t = arrival;
        for (let i = 0; i < size; i++) peak[i] = Math.max(peak[i], x[i]);
        level.set(next);
        k[0].set(k[6]);
        if (totals.length) {
          const before = x.slice();
          holdTotals(x, p);
          x.forEach((now, i) => {
            if (before[i]) level[i] = logged[i] ? level[i] + Math.log(now / before[i]) : now;
          });
        }
      }
      // The usual controller (Hairer, Nørsett and Wanner 1993); NaN shortens the step.
      h *= Math.min(5, Math.max(0.2, 0.9 * error ** -0.2 || 0.2));
    }
    return stop("");
  };
};
